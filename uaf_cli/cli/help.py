"""A command whose --help lists its options by topic."""

import click

from uaf_cli.settings import OPTIONS

#: The heading of each group of the schema, in the order of the page.
_HEADINGS = {
    "everyday": "Everyday options",
    "objects": "Objects",
    "outputs": "Further outputs",
    "input": "Reading the input",
    "features": "Features",
    "strokes": "Learning the labels",
    "start": "Learning the labels",
    "learning": "Learning the labels",
    "flow": "The flow",
    "regions": "Borders",
    "grains": "Grains",
    "folders": "Folders",
    "shared": "Folders",
    "threads": "Large images and clusters",
    "tiles": "Large images and clusters",
    "cluster": "Large images and clusters",
    "messages": "Messages",
}


class TopicalCommand(click.Command):
    everyday: tuple[str, ...] = ("labels", "by", "manifold", "config", "output", "strokes", "truth", "names")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topics: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _HEADINGS.values()}
        for parameter in sorted(self.get_params(ctx), key=self._rank):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                topics[_HEADINGS[self._group_of(parameter)]].append(record)
        for heading, records in topics.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=24)

    def _rank(self, parameter: click.Parameter) -> int:
        return self.everyday.index(parameter.name) if parameter.name in self.everyday else len(self.everyday)

    def _group_of(self, parameter: click.Parameter) -> str:
        if parameter.name in self.everyday:
            return "everyday"
        return OPTIONS[parameter.name]["group"] if parameter.name in OPTIONS else "messages"
