"""Drawn shapes as a mask or as strokes. An area has the pixels whose centres it holds."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from uaf_cli.errors import InputError
from uaf_cli.files import limits
from uaf_cli.files.image import Image
from uaf_cli.formats import lazy
from uaf_cli.formats.shapes import IMAGEJ_ENDINGS, Drawing, Shape
from uaf_cli.formats.shapes.geojson import read_geojson
from uaf_cli.formats.shapes.imagej import read_rois
from uaf_cli.grid.arrays import Array
from uaf_cli.grid.boxes import tiling
from uaf_cli.grid.marks import Marks
from uaf_cli.grid.raster import Raster
from uaf_cli.placement import degrees, earth
from uaf_cli.placement.affine import MAP
from uaf_cli.settings.parts import ReadOptions
from uaf_cli.stored.prototypes import LARGEST_ID

_BLOCK_SIDE = 2048
#: With more, each shape has a name or a number of its own.
_MOST_CLASSES = 100
_BYTES_PER_MARK = 80
#: Around a scene of up to so many degrees, shapes are cut off. Their sides are cut into that many pieces across it.
_NEAR_DEGREES, _PIECES_ACROSS = 20, 100


class _Burned:
    """(t, z, y, x), as a lazy array: the key of the last shape over each pixel, or 0."""

    dtype = np.dtype(np.uint16)

    def __init__(self, shapes: list[Shape], keys: list[int], raster: Raster) -> None:
        import shapely

        self.shapes, self.keys, self.tree = shapes, keys, shapely.STRtree([each.geometry for each in shapes])
        times = raster.length("t") if any(each.time is not None for each in shapes) else 1
        slices = raster.length("z") if any(each.z is not None for each in shapes) else 1
        self.shape = (times, slices, *raster.grid[1:])

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        import shapely
        from rasterio import Affine, features

        times, slices, rows, columns = spans = [range(n)[span] for n, span in zip(self.shape, index, strict=True)]
        block = np.zeros([len(span) for span in spans], self.dtype)
        left, top = (span.start + (1 - span.step) / 2 for span in (columns, rows))
        place = Affine(columns.step, 0, left, 0, rows.step, top)
        near = np.sort(self.tree.query(shapely.box(columns.start, rows.start, columns.stop, rows.stop)))
        for (t, time), (z, depth) in itertools.product(enumerate(times), enumerate(slices)):
            own = [n for n in near if self.shapes[n].time in (None, time) and self.shapes[n].z in (None, depth)]
            if own:
                features.rasterize(
                    [(self.shapes[n].geometry, self.keys[n]) for n in own], out=block[t, z], transform=place
                )
        return block


def mask_from(path: Path, image: Image) -> Raster:
    """All that any shape covers. Shapes that name no slice or time point, or all the same one, serve them all."""
    shapes = _on_the_image(_read(path), image)
    if len({(shape.z, shape.time) for shape in shapes}) == 1:
        shapes = [replace(shape, z=None, time=None) for shape in shapes]
    burned = lazy.held(_Burned(shapes, [1] * len(shapes), image.raster), "tzyx", ReadOptions())
    if isinstance(burned, np.ndarray) and not burned.any():
        raise InputError("its shapes cover no pixel's centre; draw them larger")
    return Raster(burned, "tzyx")


def marks_from(path: Path, image: Image) -> Marks:
    drawing, raster = _read(path), image.raster
    if any(shape.id == 0 for shape in drawing.shapes):
        # No label can have that id, so the numbers serve as names.
        numbered = [(shape, "" if shape.id is None else str(shape.id)) for shape in drawing.shapes]
        drawing = replace(drawing, shapes=[replace(shape, id=None, name=shape.name or n) for shape, n in numbered])
    classes, are_names = _classes_of(drawing.shapes)
    known = [replace(shape, id=key) for shape, key in zip(drawing.shapes, classes, strict=True) if key]
    shapes = _on_the_image(replace(drawing, shapes=known), image, for_strokes=True)
    # A shape within another one is meant as an exception to it.
    shapes.sort(key=lambda shape: -shape.geometry.area)
    places, keys = _marked(_Burned(shapes, [each.id or 0 for each in shapes], raster))
    present = set(np.unique(keys).tolist())
    for lost in (shape for shape in known if shape.id not in present):
        raise InputError(
            f"its class {lost.name or lost.id} marks no pixel of the image; move its shapes, or delete them"
        )
    counts = {"have no class": len(classes) - len(known), "lie outside the image": len(known) - len(shapes)}
    doubts = tuple(f"{count} of the strokes' shapes {why}, and are left out" for why, count in counts.items() if count)
    names = {each.id or 0: each.name for each in known if each.name}
    colors = {each.id or 0: each.color for each in known if each.color}
    return Marks(places, keys, names=names, colors=colors, are_names=are_names, warnings=doubts)


def _read(path: Path) -> Drawing:
    limits.extra("rasterio", "shapes", "reading shapes")
    drawing = (read_rois if path.suffix.lower() in IMAGEJ_ENDINGS else read_geojson)(path)
    if not (shapes := [shape for shape in drawing.shapes if not shape.geometry.is_empty]):
        raise InputError("it holds no shapes; draw some, and save it again")
    return replace(drawing, shapes=shapes)


def _classes_of(shapes: list[Shape]) -> tuple[list[int], bool]:
    """Each shape's key, or 0: its own id, or else by its name, or else its colour. Also whether they go by name."""
    ids = [shape.id or 0 for shape in shapes]
    if not 0 <= min(ids) <= max(ids) <= LARGEST_ID:
        raise InputError(f"its classes must be names, or ids from 1 to {LARGEST_ID}; number them so")
    are_names = not any(ids) and any(shape.name for shape in shapes)
    if not any(ids):
        traits: list[Any] = [shape.name if are_names else shape.color for shape in shapes]
        order = sorted(set(filter(None, traits)))
        ids = [order.index(trait) + 1 if trait else 0 for trait in traits] if order else [1] * len(shapes)
    if len(set(ids)) > _MOST_CLASSES:
        raise InputError(f"its shapes have {len(set(ids))} classes; give those of one class one name, under class")
    return ids, are_names


def _marked(burned: _Burned) -> tuple[Array, Array]:
    """The places (4, count) in reading order, and their keys."""
    import shapely

    places, keys = [np.zeros((4, 0), int)], [np.zeros(0, np.int64)]
    planes = {(shape.time or 0, shape.z or 0) for shape in burned.shapes}
    for _, y, x in tiling((1, *burned.shape[2:]), (1, _BLOCK_SIDE, _BLOCK_SIDE)):
        for time, z in planes if len(burned.tree.query(shapely.box(x.start, y.start, x.stop, y.stop))) else ():
            block = burned[slice(time, time + 1), slice(z, z + 1), y, x]
            places.append(np.array(at := np.nonzero(block)) + np.array([time, z, y.start, x.start])[:, None])
            keys.append(block[at].astype(np.int64))
            if not limits.fits_in_memory(sum(map(len, keys)), _BYTES_PER_MARK):
                raise InputError("its shapes mark more pixels than the memory holds; draw smaller ones")
    order = np.lexsort((joined := np.hstack(places))[::-1])
    return joined[:, order], np.concatenate(keys)[order]


def _on_the_image(drawing: Drawing, image: Image, for_strokes: bool = False) -> list[Shape]:
    """Those that touch it, as areas in its pixels."""
    import shapely

    raster, frame = image.raster, shapely.box(0, 0, image.raster.grid[2], image.raster.grid[1])
    found = shapely.force_2d([shape.geometry for shape in drawing.shapes])
    if not np.isfinite(shapely.get_coordinates(found)).all():
        raise InputError("some of its coordinates are no numbers; export it again")
    for crs in _systems_of(drawing, image, shapely.total_bounds(found)):
        geometries = shapely.make_valid(found if crs is None else _in_pixels(found, crs, image))
        if (touches := shapely.intersects(geometries, frame)).any():
            break
    else:
        size = f"{raster.grid[2]}×{raster.grid[1]} pixels"
        raise InputError(f"its shapes lie outside the image of {size}; draw them on that image")
    kept = (
        pair for pair, is_kept in zip(zip(drawing.shapes, geometries, strict=True), touches, strict=True) if is_kept
    )
    shapes = [replace(shape, geometry=_as_area(geometry, shape.width)) for shape, geometry in kept]
    return [_in_its_plane(shape, raster, for_strokes) for shape in shapes]


def _systems_of(drawing: Drawing, image: Image, bounds: Array) -> list[str | None]:
    """What its coordinates may be in, the likeliest first. None is pixels."""
    affine = image.placement.affine
    may_be_degrees = np.abs(bounds[::2]).max() <= 360 and np.abs(bounds[1::2]).max() <= 90
    if drawing.in_pixels:
        return [None]
    if drawing.crs and earth.system_of(drawing.crs) is None:
        raise InputError(f"its reference system {drawing.crs[:60]} is unknown; save it in EPSG:4326")
    if degrees.has_degrees(affine):
        return [drawing.crs or (degrees.LONGITUDE_LATITUDE if may_be_degrees else affine.crs)]
    if affine.world == MAP:
        # A world file tells no reference system.
        return [affine.crs] if drawing.crs else [affine.crs, None]
    if drawing.crs or (may_be_degrees and 0 < (bounds[2:] - bounds[:2]).max() < 1):
        raise InputError("its shapes lie on a map, but the image is not placed; place it, or draw them in its pixels")
    return [None]


def _in_pixels(geometries: Array, crs: str, image: Image) -> Array:
    import shapely

    affine, grid = image.placement.affine, image.raster.grid
    if degrees.has_degrees(affine) and earth.is_in_angles(crs) and not earth.is_in_angles(affine.crs):
        # Long sides bend in the map's projection, which may not even hold far from the scene.
        west, south, east, north = degrees.bounds_of(affine, grid)
        margin = max(east - west, north - south)
        if margin < _NEAR_DEGREES:
            near = shapely.box(west - margin, south - margin, east + margin, north + margin)
            geometries = shapely.intersection(shapely.make_valid(geometries), near)
        geometries = shapely.segmentize(geometries, margin / _PIECES_ACROSS)
    return shapely.transform(geometries, lambda points: degrees.in_pixels(points.T, crs, affine, grid).T)


def _as_area(geometry: Any, width: float) -> Any:
    """A point stands for its pixel, and a line for a brush's stroke."""
    import shapely

    if (dimensions := shapely.get_dimensions(geometry)) == 0:
        corners = np.floor(shapely.get_coordinates(geometry))
        return shapely.union_all(shapely.box(*corners.T, *corners.T + 1))
    # A hair more, or a line between two rows would have neither.
    return geometry.buffer(width / 2 + 1e-6) if dimensions == 1 else geometry.buffer(0)


def _in_its_plane(shape: Shape, raster: Raster, for_strokes: bool) -> Shape:
    # ImageJ numbers the pages of a plain stack, whatever they are.
    z, time = (None, shape.z) if shape.time is None and not raster.is_volume else (shape.z, shape.time)
    if for_strokes and z is None and raster.is_volume:
        raise InputError("its shapes name no slice of the volume; give each a position, or a property slice from 0")
    places = {"z": z, "t": time or 0 if for_strokes else time}
    if any(not 0 <= (at or 0) < raster.length(axis) for axis, at in places.items() if raster.length(axis) > 1):
        raise InputError(
            "some of its shapes lie on slices or time points that the image lacks; draw them on that image"
        )
    z, time = (at if raster.length(axis) > 1 else None for axis, at in places.items())
    return replace(shape, z=z, time=time)
