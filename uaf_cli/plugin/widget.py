"""The dock widget."""

from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels
from napari.qt.threading import create_worker
from napari.utils import DirectLabelColormap
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QWidget,
)

import uaf_cli
from uaf_cli.plugin.job import Job

_MOST_LABELS = 4096
_VIEWS = ("values", "hue", "lines", "texture")
_MOST_LISTED = 12


class LabelWidget(QWidget):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.result: uaf_cli.Result | None = None
        self._is_running = False
        self.image, self.strokes, self.preset, self.labels = QComboBox(), QComboBox(), QComboBox(), QSpinBox()
        for name in [None, *uaf_cli.presets()]:
            self.preset.addItem(name or "none", name)
        self.by, self.names, self.counts = QComboBox(), QLineEdit(), QCheckBox("Count the objects")
        for view in (None, *_VIEWS):
            self.by.addItem(view or "auto", view)
        self.names.setPlaceholderText("from dark to bright: ground, leaf")
        self.labels.setRange(0, _MOST_LABELS)
        self.labels.setSpecialValueText("automatic")
        self.run_button, self.save_button = QPushButton("Label"), QPushButton("Save dictionary…")
        self.copy_button, self.status = QPushButton("Copy command"), QLabel()
        # Layers' names and messages are no markup.
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setWordWrap(True)
        form = QFormLayout(self)
        fields = {"Image": self.image, "Preset": self.preset, "View (--by)": self.by, "Labels (-k)": self.labels}
        for text, field in (fields | {"Names": self.names, "Strokes": self.strokes, "": self.counts}).items():
            form.addRow(text, field)
        for button, action in (
            (self.run_button, self.run),
            (self.save_button, self.save),
            (self.copy_button, self.copy),
        ):
            button.clicked.connect(action)
            form.addRow(button)
        form.addRow(self.status)
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._list_layers)
        self._list_layers()

    @property
    def job(self) -> Job:
        image, strokes = (self._layer(box) for box in (self.image, self.strokes))
        choices = self.preset.currentData(), self.labels.value() or None, self.by.currentData()
        return Job(image, strokes, *choices, self.names.text().strip(), self.counts.isChecked())

    def run(self) -> None:
        job = self.job
        try:
            call = job.call()
        except uaf_cli.UafError as error:
            self._fail(error)
            return
        connections = {"returned": partial(self._show, job), "errored": self._fail, "finished": self._finish}
        self._is_running = True
        self._enable()
        self.status.setText("Labeling… The first run compiles for some seconds.")
        # napari takes only functions.
        self._worker = create_worker(lambda: call(), _connect=connections, _ignore_errors=True)

    def save(self) -> None:
        assert self.result is not None
        path, _ = QFileDialog.getSaveFileName(self, "Save dictionary", "uaf.prototypes.json", "Prototypes (*.json)")
        if path:
            try:
                uaf_cli.save_dictionary(self.result.dictionary, path)
                self.status.setText(f"Saved. Label other images with --dictionary {path}")
            except uaf_cli.UafError as error:
                self._fail(error)

    def copy(self) -> None:
        try:
            QApplication.clipboard().setText(self.job.command())
        except uaf_cli.UafError as error:
            self._fail(error)
            return
        unsaved = self.job.files_to_save()
        self.status.setText(
            f"Copied: {self.job.command()}" + (f"\nFirst save {' and '.join(unsaved)}." if unsaved else "")
        )

    def _show(self, job: Job, result: Any) -> None:
        """A second run on an image replaces the labels of the first."""
        self.result, image = result, job.image
        for layer in list(self.viewer.layers):
            if layer.metadata.get("uaf") == image.unique_id and layer is not job.strokes:
                self.viewer.layers.remove(layer)
        legend = result.dictionary.legend
        colors = {None: "transparent", **{each.id: each.code for each in legend}}
        # napari shows a label's features under the pointer.
        features = {"index": [each.id for each in legend], "name": [each.name for each in legend]}
        self._add(job, "labels", result.labels, colormap=DirectLabelColormap(color_dict=colors), features=features)
        lines = [f"{len(legend)} labels {result.settings.choice}".strip() + f" in {sum(result.timings.values()):.1f} s"]
        if result.dictionary.names:
            shares = result.dictionary.shares[:_MOST_LISTED]
            lines += [f"{caption}: {share:.1%}" for caption, share in zip(legend, shares, strict=False)]
        if job.counts:
            self.viewer.layers[-1].visible, table = False, result.object_table
            self._add(job, "objects", result.objects, features={"index": table["region"], "area": table["area"]})
            lines.insert(0, f"Objects: {len(table['region'])} ({result.counted})")
        # Strokes stay on top, and ready for more.
        if job.strokes in list(self.viewer.layers):
            self.viewer.layers.move(self.viewer.layers.index(job.strokes), len(self.viewer.layers))
            self.viewer.layers.selection.active = job.strokes
        self.status.setText("\n".join([*lines, *result.warnings]))

    def _add(self, job: Job, kind: str, values: Any, **style: Any) -> None:
        image = job.image
        if "c" in job.axes.rstrip("c"):
            # The ids hold for each channel, and so show at every place of its slider.
            values = np.broadcast_to(np.expand_dims(values, job.axes.index("c")), job.shape).copy()
        names = ("scale", "translate", "rotate", "shear", "affine") if image.ndim == values.ndim else ()
        style |= {name: getattr(image, name) for name in names}
        layer = Labels(values, name=f"{image.name} {kind}", opacity=0.5, metadata={"uaf": image.unique_id}, **style)
        self.viewer.layers.append(layer)

    def _fail(self, error: Exception) -> None:
        self.status.setText(f"Failed: {error}")

    def _finish(self) -> None:
        self._is_running = False
        self._enable()

    def _layer(self, box: QComboBox) -> Any:
        return next((layer for layer in self.viewer.layers if str(layer.unique_id) == box.currentData()), None)

    def _list_layers(self, *_: Any) -> None:
        for box, kind in ((self.image, Image), (self.strokes, Labels)):
            chosen = box.currentData()
            box.clear()
            if kind is Labels:
                box.addItem("none", None)
            for layer in self.viewer.layers:
                if isinstance(layer, kind):
                    box.addItem(layer.name, str(layer.unique_id))
            box.setCurrentIndex(max(box.findData(chosen), 0))
        self._enable()

    def _enable(self) -> None:
        self.run_button.setEnabled(self.image.count() > 0 and not self._is_running)
        self.copy_button.setEnabled(self.image.count() > 0)
        self.save_button.setEnabled(self.result is not None)
