"""Help that lists a command's flags by topic."""

from typing import Any

from typer.core import TyperCommand

_FILTER = "The filter"  # any flag that is not listed below, such as a family's own
_TOPICS = {
    _FILTER: "",
    "What you know of the noise": "rate sigma points dark reference",
    "The search": "objective optimizer pick refine trim threshold population generations budget sample_size seed",
    "Your own operators": "mutation_rate sampling crossover mutation modules",
    "Reading the images": "images dataset channel_axis alpha nodata invalid mosaic",
    "Output and help": "output dtype plots report formats overwrite help",
}


class CommandWithTopics(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        topic_of = {name: topic for topic, names in _TOPICS.items() for name in names.split()}
        lines: dict[str, list[Any]] = {topic: [] for topic in _TOPICS}
        for parameter in self.get_params(ctx):
            if line := parameter.get_help_record(ctx):
                lines[topic_of.get(parameter.name or "", _FILTER)].append(line)
        for topic in filter(lines.get, lines):
            with formatter.section(topic):
                formatter.write_dl(lines[topic])
