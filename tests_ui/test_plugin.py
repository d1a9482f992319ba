"""The plugin in a napari window."""

import shlex
import threading
import time
from pathlib import Path

import imageio.v3 as iio
import napari
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication, QFileDialog

import uaf_cli
from tests.support import SAMPLES, agreement, stripes
from tests.test_strokes import MEANT, PICTURE, STROKES, TRUTH


@pytest.fixture(scope="module")
def window():
    viewer = napari.Viewer()
    yield viewer, viewer.window.add_plugin_dock_widget("uaf-cli", "Label an image")[1]
    viewer.close()


@pytest.fixture
def viewer(window):
    window[0].layers.clear()
    return window[0]


@pytest.fixture
def widget(window, viewer):
    window[1].labels.setValue(0)
    window[1].preset.setCurrentText("none")
    window[1].by.setCurrentText("auto")
    window[1].names.clear()
    return window[1]


def wait_for(widget):
    deadline = time.monotonic() + 180
    while not widget.run_button.isEnabled():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.01)


def run(widget):
    widget.run_button.click()
    wait_for(widget)


def test_a_run_gives_a_placed_layer_and_a_second_replaces_it(viewer, widget):
    assert not widget.run_button.isEnabled()
    viewer.add_image(PICTURE, name="cells", scale=(2, 3), translate=(5, 0))
    widget.preset.setCurrentText("noisy")
    for count in (2, 5):
        widget.labels.setValue(count)
        run(widget)
        assert viewer.layers["cells labels"].data.max() == count
    assert len(viewer.layers) == 2
    assert agreement(viewer.layers[1].data, TRUTH) > 0.98
    np.testing.assert_array_equal(viewer.layers[1].extent.world, viewer.layers[0].extent.world)


def test_the_window_goes_on_during_a_run(viewer, widget, monkeypatch):
    released, label = threading.Event(), uaf_cli.label
    monkeypatch.setattr(uaf_cli, "label", lambda *args, **options: released.wait(30) and label(*args, **options))
    viewer.add_image(stripes((6, 20, 24))[0])
    widget.run_button.click()
    QApplication.processEvents()
    assert (widget.run_button.isEnabled(), len(viewer.layers)) == (False, 1)
    released.set()
    wait_for(widget)
    assert viewer.layers[1].data.shape == (6, 20, 24)


def test_strokes_the_saved_dictionary_and_the_copied_command(uaf, viewer, widget, monkeypatch):
    iio.imwrite("my cells.png", PICTURE)
    viewer.open("my cells.png")
    strokes = viewer.add_labels(STROKES.astype(np.int32))
    strokes.name = "marks"
    widget.strokes.setCurrentText("marks")
    run(widget)
    labels = viewer.layers["my cells labels"].data
    assert (labels == MEANT).mean() > 0.97
    assert viewer.layers[-1] is strokes
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("saved.json", ""))
    widget.save_button.click()
    assert (uaf.labels("my cells.png", "--dictionary saved.json") == labels).mean() > 0.995
    widget.copy_button.click()
    assert "First save marks.tif" in widget.status.text()
    strokes.save("marks.tif")
    program, command, path, *options = shlex.split(QApplication.clipboard().text())
    assert (program, command) == ("uaf", "label")
    np.testing.assert_array_equal(uaf.labels(Path(path), *options), labels)


def test_a_fault_shows_in_the_widget(viewer, widget):
    viewer.add_image(PICTURE)
    viewer.add_labels(STROKES // 7, name="marks")
    widget.strokes.setCurrentText("marks")
    run(widget)
    assert "mark one class" in widget.status.text()
    assert len(viewer.layers) == 2


def test_the_view_names_and_counting(uaf, viewer, widget):
    viewer.open(SAMPLES / "nuclei.png")
    widget.by.setCurrentText("values")
    widget.names.setText("ground, <b>nucleus</b>")
    widget.counts.setChecked(True)
    run(widget)
    assert f"Objects: {viewer.layers['nuclei objects'].data.max()} (bright)" in widget.status.text()
    labels = viewer.layers["nuclei labels"]
    assert list(labels.features["name"]) == ["ground", "<b>nucleus</b>"]
    np.testing.assert_allclose(labels.get_color(2)[:3], widget.result.dictionary.colors[1] / 255, atol=0.01)
    uaf(*map(Path, shlex.split(widget.job.command())[1:]))
    np.testing.assert_array_equal(iio.imread("uaf-out/nuclei.objects.tif"), viewer.layers["nuclei objects"].data)
    widget.counts.setChecked(False)
    widget.by.setCurrentText("texture")
    run(widget)
    assert (len(viewer.layers), widget.result.settings.by) == (2, "texture")
