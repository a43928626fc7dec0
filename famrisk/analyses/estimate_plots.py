"""The plots of the ratio, prevalence and survey analyses. Matplotlib loads only when one is asked for."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from famrisk.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from famrisk.stats.ratio import Histogram

PlotPath = str | PathLike[str]

_FORMATS = (".png", ".svg", ".pdf")
_BLUE, _ORANGE, _SKY, _GREY = "#0072B2", "#D55E00", "#56B4E9", "#555555"  # Okabe and Ito's, and a grey
_STYLE: Any = {
    "text.parse_math": False,  # a label such as "$10 to $20" is the user's text
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "svg.fonttype": "none",
}


def check_path(path: PlotPath | None) -> None:
    """Refuse a path that cannot work before the analysis, not after it."""
    if path is None:
        return
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"--plot {path}: end the file's name with one of {', '.join(_FORMATS)}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"--plot {path}: its folder does not exist. Create it first.")


@contextmanager
def _figure(path: PlotPath, width: float, height: float) -> Iterator["Figure"]:
    """A figure that is saved on leaving, with one legend for all its panels."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        legend = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if legend:
            figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))
        try:
            figure.savefig(path, dpi=min(150, 30_000 / height))  # a PNG's side has a limit
        except OSError as error:
            raise InputError(f"--plot {path}: {error.strerror}. Choose a file that you may write.") from None


def _wrapped(label: str, width: int = 32) -> str:
    return textwrap.fill(label, width, max_lines=3, placeholder="...")


def _distribution(axes: "Axes", fields: Mapping[str, Any], histogram: "Histogram", level: float) -> None:
    axes.stairs(100 * histogram.shares, histogram.edges, fill=True, color=_SKY)
    axes.axvline(fields["ratio"], color="black", label="Estimate")
    for limit in filter(math.isfinite, fields["bootstrap_ci"]):
        axes.axvline(limit, color=_ORANGE, linestyle="--", label=f"{100 * level:g}% percentile limits")
    axes.axvline(1, color=_GREY, linestyle=":", label="No excess")
    axes.set(xlabel="Recurrence risk ratio", ylabel="Bootstrap draws (%)")
    if hidden := fields["infinite_draws"] + fields["undefined_draws"]:
        note = f"{hidden:,} draws with no\nfinite ratio not shown"
        axes.text(0.98, 0.98, note, transform=axes.transAxes, ha="right", va="top", size="small")


def bootstrap_distributions(
    path: PlotPath, panels: Sequence[tuple[str, Mapping[str, Any], "Histogram | None"]], level: float
) -> None:
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    with _figure(path, max(6.5, 4 * across), 3 * down + 0.8) as figure:
        for position, (label, fields, histogram) in enumerate(panels, start=1):
            axes = figure.add_subplot(down, across, position)
            axes.set_title(_wrapped(label, 42))
            if histogram is None:
                axes.text(0.5, 0.5, f"No bootstrap:\n{fields['status']}", ha="center", va="center")
                axes.set_axis_off()
            else:
                _distribution(axes, fields, histogram, level)


def _forest(axes: "Axes", labels: Sequence[str | None], title: str) -> None:
    axes.set_yticks(range(len(labels)), [_wrapped(label or "Overall") for label in labels])
    axes.set(ylim=(len(labels) - 0.5, -0.5), xlabel=title)
    axes.grid(axis="x", color="#E5E5E5")
    axes.set_axisbelow(True)


def _point(
    axes: "Axes", y: float, value: float | None, limits: Sequence[float] | None, scale: float, **style: Any
) -> None:
    """The point and its line are drawn apart, since a smoothed interval need not hold its estimate."""
    if value is not None:
        axes.plot(scale * value, y, linestyle="none", **style)
    if limits:
        axes.hlines(y, scale * limits[0], scale * limits[1], color=style["color"])


def prevalences(path: PlotPath, result: Mapping[str, Any]) -> None:
    estimates = result["estimates"]
    sided = "" if result["side"] == "both" else "one-sided "
    label = f"Estimate, with {sided}{100 * result['level']:g}% interval"
    with _figure(path, 7.5, 1.5 + 0.55 * len(estimates)) as figure:
        axes = figure.add_subplot()
        for y, entry in enumerate(estimates):
            _point(axes, y - 0.1, entry["prevalence"], entry["ci"], 100, color=_BLUE, marker="o", label=label)
            naive = {"color": _ORANGE, "marker": "x", "label": "Relatives of controls only"}
            _point(axes, y + 0.15, entry["controls_only"], None, 100, **naive)
        _forest(axes, [entry["stratum"] for entry in estimates], "Prevalence (%)")
        axes.set_xlim(left=0)
        axes.set_ylabel(_wrapped(", ".join(result["by"])))


def survey_estimates(path: PlotPath, result: Mapping[str, Any]) -> None:
    panels = (
        ("prevalence", "Prevalence (%)", 100),
        ("risk", "Sibling recurrence risk (%)", 100),
        ("ratio", "Recurrence risk ratio", 1),
    )
    rules = {"all": (-0.12, _BLUE, "o"), "affected": (0.12, _ORANGE, "s")}
    kinds = list(dict.fromkeys(entry["siblings"] for entry in result["estimates"]))
    domains = list(dict.fromkeys(entry["domain"] for entry in result["estimates"]))
    with _figure(path, 11, 0.6 + len(kinds) * (0.9 + 0.55 * len(domains))) as figure:
        grid = figure.subplots(len(kinds), len(panels), sharex="col", sharey=True, squeeze=False)
        for entry in result["estimates"]:
            offset, colour, marker = rules[entry["rule"]]
            y = domains.index(entry["domain"]) + offset
            label = f"Rule '{entry['rule']}', with {100 * result['level']:g}% interval"
            for axes, (name, _, scale) in zip(grid[kinds.index(entry["siblings"])], panels, strict=True):
                found = entry[name]
                _point(
                    axes, y, found["estimate"], found["ci"], scale, color=colour, marker=marker, label=label
                )
        for kind, row in zip(kinds, grid, strict=True):
            row[0].set_title(f"{kind.replace('_', ' ').capitalize()} siblings", loc="left", weight="bold")
            row[0].set_ylabel(_wrapped(", ".join(result["by"])))
            row[-1].axvline(1, color=_GREY, linestyle=":")
            for axes, (_, title, _) in zip(row, panels, strict=True):
                _forest(axes, domains, title)
                axes.tick_params(labelbottom=True)
        for axes in grid[0]:
            axes.set_xlim(left=0)
