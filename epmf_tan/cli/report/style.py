"""The colours and the furniture that the panels share."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from epmf_tan.navigation.records import Receiver, Status

ESTIMATE, SMOOTHED, TRUTH, RECKONING = "#0b5fc4", "#0a8f66", "#1b1b1b", "#d9480f"
FIXES, SWATH, INK = "#b5179e", "#f59f00", "#4a4f57"
STATUS_COLOURS = {
    Status.TRACKING: "#2f9e6e",
    Status.SEARCHING: "#f2b632",
    Status.COASTING: "#7d93b2",
    Status.LOST: "#d1343f",
    Status.WAITING: "#d5d8dc",
}
RECEIVER_COLOURS = {
    Receiver.GOOD: STATUS_COLOURS[Status.TRACKING],
    Receiver.SUSPECT: STATUS_COLOURS[Status.LOST],
    Receiver.ABSENT: STATUS_COLOURS[Status.WAITING],
}


def style(axes: Axes) -> None:
    axes.tick_params(colors=INK, labelsize=9, length=3)
    for side, spine in axes.spines.items():
        spine.set(color="#b8bdc4", visible=side in ("left", "bottom"))


def heading(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", size=10.5, color=TRUTH, pad=5)


def legend_above(axes: Axes, handles: Sequence[object] | None = None) -> None:
    chosen = handles or axes.get_legend_handles_labels()[0]
    legend = {"ncol": 5, "frameon": False, "fontsize": 9, "columnspacing": 1.0, "borderpad": 0}
    axes.legend(
        handles=chosen,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.35,
        handlelength=1.2,
        handletextpad=0.45,
        **legend,
    )
