"""An estimator in scikit-learn's conventions."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np

from uaf_cli.api import label
from uaf_cli.api.blas import one_blas_thread
from uaf_cli.api.calls import COMMAND_OPTIONS, image_of
from uaf_cli.api.result import Result
from uaf_cli.errors import InputError, SettingsError
from uaf_cli.files.faults import naming
from uaf_cli.grid.arrays import Array
from uaf_cli.inputs.prototypes import request_for
from uaf_cli.learners import needs_whole_map
from uaf_cli.pipeline.running import learn_together
from uaf_cli.settings import OPTIONS, options_in
from uaf_cli.settings.value_types import suggestion
from uaf_cli.stored.config import load_settings

_NOT_OF_LABELS = {*COMMAND_OPTIONS, *options_in("objects", "outputs")} - {"names"}
_DEFAULTS = {"config": None, "channel_axis": "auto"} | {name: None for name in OPTIONS if name not in _NOT_OF_LABELS}
#: These have their say on every image. The dictionary holds what became of the others.
_OF_PREDICTING = {*options_in("input", "tiles", "threads"), "channel_axis", "max_steps"} - {"mask"}


class NotFittedError(SettingsError, AttributeError):
    """Both kinds, as scikit-learn's is."""


class Labeler:
    """Learns a dictionary on one image or several, and labels others with it.

    Parameters
    ----------
    **options
        Those of `uaf_cli.label`, such as `labels=4, channel_axis=-1`. None leaves one to the data or to `config`.
        For several images, `mask` and `strokes` may be lists, with None for an image that has none.

    Attributes
    ----------
    dictionary_ : Dictionary
    classes_ : the ids, in the order of the last axis of `predict_proba`
    cluster_centers_ : their prototypes
    labels_ : the labels of what `fit` was given
    """

    def __init__(self, **options: Any) -> None:
        vars(self).update(_DEFAULTS)
        self.set_params(**options)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DEFAULTS}

    def set_params(self, **options: Any) -> Self:
        for name in options.keys() - _DEFAULTS.keys():
            raise SettingsError(f"Labeler has no option {name!r}; {suggestion(name, _DEFAULTS)}")
        vars(self).update(options)
        return self

    def fit(self, X: Any, y: Any = None) -> Self:
        """`X` is an image or volume, or a list of them. `y` is ignored."""
        options = self._stated()
        if _is_several(X):
            config, channel_axis = options.pop("config", None), options.pop("channel_axis", "auto")
            masks, strokes = (_for_each(options.pop(name, None), X, name) for name in ("mask", "strokes"))
            marked = next((each for each in strokes if each is not None), None)
            request, rasters = request_for(load_settings(config, options | {"strokes": marked})), []
            if needs_whole_map(request.settings):
                raise SettingsError("grains belong to one map; fit each on its own")
            for number, (array, mask, marks) in enumerate(zip(X, masks, strokes, strict=True)):
                with naming(f"image {number}"):
                    own = request.settings.updated({"mask": mask, "strokes": marks})
                    rasters.append(image_of(array, channel_axis, own).raster)
            with one_blas_thread():
                self.dictionary_ = learn_together(rasters, request)
            self.labels_: Any = [
                self._result(array, mask=mask, strokes=marks).labels
                for array, mask, marks in zip(X, masks, strokes, strict=True)
            ]
        else:
            result = _warned(label(X, **options))
            self.dictionary_, self.labels_ = result.dictionary, result.labels
        self.classes_, self.cluster_centers_ = self.dictionary_.ids, self.dictionary_.values
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Any:
        return self.fit(X).labels_

    def predict(self, X: Any) -> Any:
        """Ids from 1, and 0 for no data. A list of images gives a list."""
        return self._predicted(X, "labels")

    def predict_proba(self, X: Any) -> Any:
        """Like `predict`, with a last axis for `classes_`. It sums to 1, and to 0 where there is no data."""
        return self._predicted(X, "class_probabilities", class_probabilities=True)

    def _predicted(self, images: Any, name: str, **wanted: bool) -> Array | list[Array]:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("this Labeler is not fitted yet; call fit first")
        arrays = images if _is_several(images) else [images]
        masks = _for_each(self.get_params()["mask"], arrays, "mask")
        found = [getattr(self._result(*pair, **wanted), name) for pair in zip(arrays, masks, strict=True)]
        return found if _is_several(images) else found[0]

    def _result(self, array: Any, mask: Any, **more: Any) -> Any:
        options = {name: value for name, value in self._stated().items() if name in _OF_PREDICTING}
        settings = load_settings(self.get_params()["config"], {})
        of_config = {name: getattr(settings, name) for name in settings.given & _OF_PREDICTING}
        return _warned(label(array, dictionary=self.dictionary_, mask=mask, **of_config | options, **more))

    def _stated(self) -> dict[str, Any]:
        return {name: value for name, value in self.get_params().items() if not _is_default(name, value)}

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "dictionary_")

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so it is loaded by then."""
        from sklearn.utils import Tags, TargetTags

        tags = Tags(estimator_type="clusterer", target_tags=TargetTags(required=False))
        return replace(tags, input_tags=replace(tags.input_tags, three_d_array=True, allow_nan=True))

    def __repr__(self) -> str:
        shown = {name: "..." if hasattr(value, "shape") else repr(value) for name, value in self._stated().items()}
        return f"Labeler({', '.join(f'{name}={text}' for name, text in shown.items())})"


def _warned(result: Result) -> Result:
    """An estimator returns bare arrays, which have no place for them."""
    for text in result.warnings:
        warnings.warn(text, stacklevel=3)
    return result


def _is_default(name: str, value: Any) -> bool:
    return isinstance(value, str | None) and value == _DEFAULTS[name]


def _is_several(images: Any) -> bool:
    """Nested lists of numbers are one image."""
    if isinstance(images, list | tuple) and not images:
        raise InputError("the list is empty; give at least one image")
    return isinstance(images, list | tuple) and all(hasattr(each, "shape") and np.ndim(each) > 1 for each in images)


def _for_each(value: Any, images: Any, name: str) -> list[Any]:
    if not isinstance(value, list | tuple):
        return [value] * len(images)
    if len(value) != len(images):
        raise SettingsError(f"{name} is a list of {len(value)}, but the images are {len(images)}; give one for each")
    return list(value)
