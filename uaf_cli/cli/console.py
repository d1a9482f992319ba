"""Results on stdout; progress, warnings and errors on stderr."""

import json
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from uaf_cli.files.members import drop_kept_file

if TYPE_CHECKING:
    from uaf_cli.files.source import Source
    from uaf_cli.outputs.results import Report

_LIBRARIES = (
    "tifffile",
    "imagecodecs",
    "nibabel",
    "nibabel.global",
    "PIL",
    "imageio",
    "rasterio",
    "pydicom",
    "matplotlib",
    "asyncio",
)
_bars: dict[str, Any] = {}


def tolerate_any_file_name() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def drop_unwritten_output() -> None:
    """Python would try to write it again at its exit, and fail with a traceback."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def say(text: str, err: bool = False) -> None:
    for bar in _bars.values():
        bar.clear()
    click.echo(text, err=err)


def error(text: str) -> None:
    say("uaf: error: " + text.replace("\n", "\\n"), err=True)


def _counted(counts: list[int], what: str) -> str:
    number = str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
    noun = "object" if number == "1" else "objects"
    things = f"{noun} of {what}" if what.startswith("label") else f"{what} {noun}" if any(counts) else noun
    return f"{number} {things}{f' at each of {len(counts)} time points' * (len(counts) > 1)}"


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "uaf: warning: " if record.levelno >= logging.WARNING else "uaf: "
        say(prefix + self.format(record), err=True)


class Console:
    """What a command tells its user. Use it in a `with` block, which takes the progress bars down."""

    def __init__(self, quiet: bool, verbose: bool, as_json: bool = False) -> None:
        self.quiet, self.verbose, self.as_json = quiet, verbose, as_json
        self.failures = 0
        self._expected = self._ended = 0
        self.log = logging.getLogger("uaf_cli")

    def __enter__(self) -> "Console":
        self.log.handlers, self.log.propagate = [_Handler()], False
        self.log.setLevel(logging.ERROR if self.quiet else logging.DEBUG if self.verbose else logging.INFO)
        for name in _LIBRARIES:
            logging.getLogger(name).setLevel(logging.WARNING if self.verbose else logging.CRITICAL + 1)
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        while _bars:
            _bars.popitem()[1].close()
        self.log.handlers = []
        drop_kept_file()
        if kind is None and self.failures:
            click.get_current_context().exit(1)

    def progress(self, stage: str, done: int, total: int | None) -> None:
        if self.quiet or not sys.stderr.isatty():
            return
        from tqdm import tqdm

        for other in _bars.keys() - {stage, "inputs"}:
            _bars.pop(other).close()
        if stage not in _bars:
            _bars[stage] = tqdm(desc=stage, total=total, unit=" steps" if total is None else "", leave=False)
        _bars[stage].update(done - _bars[stage].n)

    def expect(self, sources: list["Source"], problems: dict[str, str]) -> list["Source"]:
        """Report the arguments that gave no input, and count the inputs for the progress bar."""
        for name, problem in problems.items():
            self.fail(name, problem)
        self._expected = len(sources)
        return sources

    def fail(self, name: object, message: str) -> None:
        self.failures += 1
        error(message)
        if self.as_json:
            say(json.dumps({"input": str(name), "status": "failed", "error": message}))

    def result(self, text: str, record: dict[str, Any]) -> None:
        if self.as_json:
            say(json.dumps(record))
        elif not self.quiet:
            say(text)

    def wrote(self, path: Path) -> None:
        self.result(str(path), {"output": str(path)})

    def report(self, report: "Report") -> None:
        source, record = report.source, report.record
        line: dict[str, Any] = {"input": str(source.path), "status": report.status}
        for warning in report.warnings:
            self.log.warning("%s: %s", source.name, warning)
        if report.status == "failed":
            self.fail(source.path, report.error)
        else:
            outputs = {kind: str(source.folder / name) for kind, name in record["outputs"].items()}
            facts = []
            if "labels" in record:
                outputs["run"] = str(source.output("run.json"))
                count, seconds = len(record["labels"]["id"]), round(sum(record["timings"].values()), 3)
                line |= {"labels": count, "pixels": record["labels"]["pixels"], "seconds": seconds}
                line |= {key: record[key] for key in ("steps", "stopped", "covering_radius")}
                used = sum(pixels > 0 for pixels in record["labels"]["pixels"])
                labels = "1 label" if count == 1 else f"{count} labels"
                labels = labels.replace("label", "grain") if record["stopped"] == "grains" else labels
                facts = [f"{used} of {labels}" if used < count else labels, f"{seconds:.2f} s"]
                line |= {key: record["settings"].get(key) for key in ("by", "flatten")}
                if record.get("choice"):
                    facts[0] += f" {record['choice']}"
                if record["covering_radius"] is not None:
                    facts.insert(1, f"covering radius {record['covering_radius']:.6g}")
                chosen = " ".join(f"{name}={value}" for name, value in record["settings"].items() if value is not None)
                grid = ", ".join(map("{} along {}".format, record["shape"], record["axes"]))
                self.log.debug("%s: its pixels are %s", source.path, grid)
                self.log.debug(
                    "%s: %s; stopped by %s after %d steps", source.path, chosen, record["stopped"], record["steps"]
                )
            first = next(iter(outputs.values()))
            if found := record.get("objects"):
                counts = [frame["count"] for frame in found["frames"]]
                line |= {"count": sum(counts), "counts": counts, "objects": found["counted"]}
                facts[0], first = _counted(counts, found["counted"]), outputs["object_picture"]
            said = "skipped" if report.status == "skipped" else ", ".join(facts) or "done"
            self.result(f"{source.name}: {said} -> {first}", line | {"outputs": outputs, "warnings": report.warnings})
        self._ended += 1
        if self._expected > 1:
            self.progress("inputs", self._ended, self._expected)
