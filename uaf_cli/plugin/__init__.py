"""The napari plugin. It calls only the public interface of `uaf_cli`."""
