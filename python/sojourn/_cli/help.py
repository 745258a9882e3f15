"""The text of `--help`: plain, in groups, and with what may be written in the options."""

import re
import textwrap
from typing import Any

from typer.core import TyperCommand

_GLOSSARY = {
    "--arrivals": (
        "Distributions (DIST)",
        "exponential(mean=), deterministic(value=), erlang(k=, mean=), uniform(low=, high=), "
        "empirical(samples=[...]), lognormal(p50=, p99=); and gamma, lognormal, weibull, pareto or "
        "hyperexponential with mean= and std= or scv=. Arrivals may also be poisson(rate=), "
        "batch(gaps=, size=) or mmpp(rates=, q=). A time may have a unit, as in mean=20ms.",
    ),
    "--replicas": (
        "One station of several",
        "In a network or a trace of calls, an option of a station takes a name, and may be "
        "repeated: --servers db=3 --servers gateway=12. A pool follows its station: "
        "--pool doctor.senior=2.",
    ),
    "--metric": (
        "Metrics",
        "wait, response, in_system, in_queue or running (replicas), followed by .mean, .std, .p50, "
        ".p99.9, .sf(x) or .cdf(x). Also utilization, throughput, prob_wait, prob_loss, "
        "prob_abandon, service_level(t), prob_fail, goodput, mean_tries and tipping_burst. "
        "Prefixes name a part, and nest: 'stations[doctor].classes[urgent].wait.p95', "
        "'pools[front].utilization'.",
    ),
}
_GLOSSARY["--at-most"] = _GLOSSARY["--metric"]


def _plain(usage: str) -> str:
    """The usage without the names of types that Typer adds, such as <int>."""
    usage = re.sub(r"<(int|float)[^>]*>", "N", usage)
    return re.sub(r" <\w+>", " TEXT" if usage.startswith("-") else "", usage)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Takes `--between 0 60` as `--between 0,60`, and `--client-cancel` alone as true."""
        if "--client-cancel" in args:
            after = args.index("--client-cancel") + 1
            if not re.fullmatch(r"(?i)(?!-)(.*=)?(true|false)", "".join(args[after : after + 1])):
                args = [*args[:after], "true", *args[after:]]
        if "--between" in args:
            first = args.index("--between") + 1
            times = args[first : first + 2]
            if len(times) == 2 and all(re.fullmatch(r"[\d.][^,]*", time) for time in times):
                args = [*args[:first], ",".join(times), *args[first + 2 :]]
        return super().parse_args(ctx, args)

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        """An example is broken only between its options, so that it can be pasted."""
        about, _, example = (self.help or "").partition("Example:")
        formatter.write_paragraph()
        formatter.write_text(textwrap.dedent(about).strip())
        lines = [""]
        for part in re.split(r" (?=--)", " ".join(example.split())):
            if len(lines[-1] + part) > 72:
                lines.append("")
            lines[-1] += f" {part}"
        formatter.write("\nExample:\n " + " \\\n     ".join(lines) + "\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Options" if record[0].startswith("-") else "Arguments"
                title = getattr(parameter, "rich_help_panel", None) or usual
                groups.setdefault(title, []).append((_plain(record[0]), record[1]))
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)
        flags = [flag for parameter in self.params for flag in parameter.opts]
        for title, text in dict(_GLOSSARY[flag] for flag in flags if flag in _GLOSSARY).items():
            with formatter.section(title):
                formatter.write_text(text)
