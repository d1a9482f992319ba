"""Which axes of an array are space, time and a pixel's value."""

from collections.abc import Iterable

from uaf_cli.errors import InputError
from uaf_cli.features import KINDS, holds_points, kind_asked
from uaf_cli.settings.parts import ReadOptions

#: A last axis this short is channels, as in RGBA.
FEW_CHANNELS = 4
_USUAL_AXES = {3: ("zyx", "yxc", "cyx"), 4: ("tzyx", "zyxc", "czyx", "zcyx"), 5: ("tzyxc", "tczyx", "tzcyx")}
#: What files and libraries call the axes.
_NAMES = {
    name: axis
    for axis, names in {
        "t": "t time times valid_time frame",
        "z": "z depth height lev level slice",
        "y": "y lat latitude row rows",
        "x": "x lon longitude col column columns",
        "c": "c s channel channels band bands rgb wavelength",
    }.items()
    for name in names.split()
}


def axes_for(shape: tuple[int, ...], options: ReadOptions, named: str | None = None) -> str:
    """The axes as the user gives them, else as the file names them, else as is usual."""
    if options.axes is not None:
        return _completed(options.axes, shape, matrices=holds_points(options))
    return named or _guessed(shape, options)


def letter_of(name: object) -> str:
    """The axis of this name, or a question mark."""
    return _NAMES.get(str(name).lower(), "?")


def letters_of(names: Iterable[object]) -> str | None:
    """The axes of these names, if all are known and make an image."""
    letters = "".join(map(letter_of, names))
    return letters if "?" not in letters and len(set(letters)) == len(letters) and {"y", "x"} <= set(letters) else None


def takes_matrices(options: ReadOptions) -> bool:
    """Whether the manifold's raw fields may be matrices."""
    return 2 in KINDS[options.manifold].chosen(raw=True).value_axes


def needs_channels(options: ReadOptions) -> bool:
    """Whether one number for each pixel would be too little."""
    return 0 not in kind_asked(options).value_axes


def _completed(axes: str, shape: tuple[int, ...], matrices: bool) -> str:
    """The axes of a whole array from those that the user named, who may leave out trailing channel axes."""
    missing = len(shape) - len(axes)
    full = axes + "c" * max(missing, 0)
    if missing < 0 or full.count("c") > (2 if matrices else 1):
        raise InputError(f"--axes {axes} does not fit an array of shape {shape}; give one letter for each axis")
    return full


def _guessed(shape: tuple[int, ...], options: ReadOptions) -> str:
    """The axes of an array that does not name them, where only one reading is usual."""
    raw = holds_points(options)
    if len(shape) == 2 and not (raw and needs_channels(options)):
        return "yx"
    if axes := _of_raw_field(shape, options) if raw else _of_image(shape, options):
        return axes
    if len(shape) < 3 or len(shape) > 5 or 0 in shape:
        raise InputError(
            f"an array of shape {shape} is no {options.manifold} image; give a 2-D or 3-D grid, grid axes first"
        )
    *likelier, last = _readings(shape)
    examples = f"{', '.join(likelier)} or {last}"
    raise InputError(f"the axes of an array of shape {shape} are ambiguous; name them, as in --axes {examples}")


def _readings(shape: tuple[int, ...]) -> list[str]:
    """The usual ones, the likeliest first: rows and columns are long and alike, and channels before them are few."""

    def likelihood(axes: str) -> float:
        rows, columns = sorted(shape[axes.index(axis)] for axis in "yx")
        score = rows**1.5 / columns**0.5
        if "c" not in axes:
            return score
        if shape[axes.index("c")] <= FEW_CHANNELS:
            return 2 * score
        return score if axes.endswith("c") else score / 2

    return sorted(_USUAL_AXES[len(shape)], key=likelihood, reverse=True)


def _of_raw_field(shape: tuple[int, ...], options: ReadOptions) -> str | None:
    value_axes = min(max(kind_asked(options).value_axes), 1)
    if takes_matrices(options) and len(shape) >= 4 and shape[-1] == shape[-2]:
        value_axes = 2
    grid = {2: "yx", 3: "zyx"}.get(len(shape) - value_axes)
    return grid and grid + "c" * value_axes


def _of_image(shape: tuple[int, ...], options: ReadOptions) -> str | None:
    if len(shape) == 3 and (needs_channels(options) or shape[-1] <= max(FEW_CHANNELS, min(shape[:2]) / 2)):
        return "yxc"
    if len(shape) in (4, 5) and shape[-1] == shape[-2] > 1 and (shape[-1] <= FEW_CHANNELS or takes_matrices(options)):
        raise InputError(
            f"an array of shape {shape} may hold matrices; add --manifold spd --raw or --manifold so3, or else --axes"
        )
    return "zyxc" if len(shape) == 4 and shape[-1] <= FEW_CHANNELS else None
