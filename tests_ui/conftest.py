from tests.conftest import uaf

__all__ = ["uaf"]
