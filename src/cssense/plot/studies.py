"""Figures of Monte Carlo results."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import as_floats, check_choice, check_type
from cssense.experiments import ROC
from cssense.plot.style import axes, next_style, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PD = "Probability of detection, Pd"
_LABELS = {
    "snr_db": "SNR per sample (dB)",
    "n_samples": "Samples per slot",
    "n_sensors": "Sensors",
    "n_slots": "Slots per trial",
    "n_rounds": "Consensus rounds",
    "links__loss": "Probability of link loss",
    "shadowing__sigma_db": "Shadowing (dB)",
}


def roc(
    rocs: Mapping[str, ROC], *, log_pfa: bool = True, band: bool = True, ax: "Axes | None" = None
) -> "Axes":
    """Pd against measured Pfa for the result of `evaluate`, with 95 % bands.

    A curve starts at the lowest Pfa that its trials can measure.
    """
    check_type("rocs", rocs, Mapping, "the result of evaluate, or a mapping such as {'ED': roc}")
    ax = axes(ax)
    for name, result in rocs.items():
        if result.min_pfa >= 0.999:
            raise ValueError(f"rocs must have more than ten idle trials each, got {result!r}")
        pfa = np.geomspace(result.min_pfa, 0.999, 150)
        style = next_style(ax)
        spacing = (0.025 * (len(ax.lines) % 6), 0.15)
        ax.plot(pfa, result.pd_at(pfa), label=plain(name), markevery=spacing, **style)
        if band:
            ax.fill_between(pfa, *result.pd_interval(pfa), color=style["color"], alpha=0.15, lw=0)
    ax.set(xscale="log" if log_pfa else "linear", ylabel=_PD)
    ax.set_xlabel("Measured probability of false alarm, Pfa")
    return _finish(ax, "lower right")


def pd_against(
    table: Mapping[str, Sequence[Any]], parameter: str = "snr_db", *, ax: "Axes | None" = None
) -> "Axes":
    """Pd against a swept `parameter`, with 95 % bands, for the result of `sweep`.

    There is one curve for each detector and each value of the other swept parameters.
    """
    names = list(table)
    swept = names[: names.index("detector")] if "detector" in names else []
    check_choice("parameter", parameter, swept)
    x = list(table[parameter])
    others = [name for name in swept if name != parameter and list(table[name]) != x]
    curves: dict[str, list[int]] = {}
    for row, values in enumerate(
        zip(*(table[name] for name in ["detector", *others]), strict=True)
    ):
        details = (f"{name}={value}" for name, value in zip(others, values[1:], strict=True))
        curves.setdefault(", ".join([str(values[0]), *details]), []).append(row)
    numeric = not any(isinstance(value, str) for value in x)
    places = np.array(x if numeric else [plain(value) for value in x])
    ax = axes(ax)
    for label, rows in curves.items():
        rows = sorted(rows, key=x.__getitem__) if numeric else rows
        pd, low, high = (np.asarray(table[name])[rows] for name in ("pd", "pd_low", "pd_high"))
        style = next_style(ax)
        ax.plot(places[rows], pd, label=plain(label), **style)
        ax.fill_between(places[rows], low, high, color=style["color"], alpha=0.15, lw=0)
    targets = set(table["pfa"])
    ax.set_xlabel(_LABELS.get(parameter, plain(parameter)))
    ax.set_ylabel(f"{_PD}, at Pfa {targets.pop():g}" if len(targets) == 1 else _PD)
    return _finish(ax, "best")


def error_surface(
    snr_db: ArrayLike, n_samples: ArrayLike, errors: ArrayLike, *, ax: "Axes | None" = None
) -> "Axes":
    """State error over SNR and samples per slot, as shaded cells with their values.

    `errors` is ``(len(snr_db), len(n_samples))``, for example from `evaluate_fit`.
    """
    snrs, samples = as_floats("snr_db", snr_db), as_floats("n_samples", n_samples)
    values = as_floats("errors", errors)
    if values.shape != (snrs.size, samples.size):
        raise ValueError(f"errors must have shape {snrs.size, samples.size}, got {values.shape}")
    ax = axes(ax)
    ax.imshow(np.sqrt(values.T), origin="lower", aspect="auto", cmap="Greys", vmin=0, vmax=0.5**0.5)
    for (column, row), error in np.ndenumerate(values):
        colour = "white" if error > 0.15 else "black"
        ax.text(column, row, f"{error:.3f}", ha="center", va="center", color=colour, fontsize=8)
    ax.set_xticks(range(snrs.size), [f"{value:g}" for value in snrs.flat])
    ax.set_yticks(range(samples.size), [f"{value:g}" for value in samples.flat])
    ax.set(
        xlabel=_LABELS["snr_db"], ylabel=_LABELS["n_samples"], title="State error (share of slots)"
    )
    return ax


def _finish(ax: "Axes", legend_at: Any) -> "Axes":
    ax.grid(True, alpha=0.3)
    ax.legend(loc=legend_at, handlelength=3.5, fontsize="small")
    return ax
