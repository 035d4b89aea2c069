"""The benchmarks' table and plot."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


def duration(seconds: float) -> str:
    """Seconds in a unit that suits them."""
    unit, size = (
        ("s", 1) if seconds >= 0.9995 else ("ms", 1e-3) if seconds >= 9.995e-4 else ("us", 1e-6)
    )
    return f"{seconds / size:.3g} {unit}"


def times(ratio: float | None) -> str:
    """A speed-up."""
    return (
        ""
        if ratio is None
        else f"{ratio:,.0f}x"
        if ratio >= 20
        else f"{ratio:.2g}x"
        if ratio < 1
        else f"{ratio:.1f}x"
    )


def pipe_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table."""
    return "\n".join(
        f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows]
    )


def as_markdown(results: list[dict[str, Any]]) -> str:
    """One row for each job and peer. The speed-up is the peer's time over ours."""
    rows = []
    for result in results:
        ours = [
            result["title"],
            duration(result["seconds"]),
            f"{result['compile']:.1f} s",
            f"{result['megabytes']:,.0f} MB",
        ]
        for peer in result["peers"] or [None]:
            theirs = [""] * 6
            if peer is not None:
                ratio = peer["seconds"] / result["seconds"]
                met = "goal" if ratio >= (peer["goal"] or float("inf")) else "floor"
                theirs = [
                    peer["name"],
                    duration(peer["seconds"]),
                    *map(times, (ratio, peer["floor"], peer["goal"])),
                ]
                theirs.append(met if ratio >= peer["floor"] else "neither")
            rows.append(ours + theirs)
            ours = [""] * 4
    header = [
        "Job",
        "Run",
        "Compile",
        "Peak memory",
        "Beside",
        "Its time",
        "Speed-up",
        "Floor",
        "Goal",
        "Meets",
    ]
    return pipe_table(header, rows)


def plot(results: list[dict[str, Any]], path: Path) -> None:
    """Each speed-up on a log scale, with its floor and goal."""
    from matplotlib.figure import Figure

    pairs = [(result, peer) for result in results for peer in result["peers"]]
    figure = Figure(figsize=(11, 1.2 + 0.27 * len(pairs)), layout="constrained")
    ax, rows = figure.subplots(), range(len(pairs))
    ax.axvline(1, color="0.4", linewidth=0.8)
    ax.plot(
        [peer["floor"] for _, peer in pairs], rows, "|", color="C3", markersize=10, label="floor"
    )
    ax.plot([peer["goal"] for _, peer in pairs], rows, "|", color="C2", markersize=10, label="goal")
    ax.plot(
        [p["seconds"] / r["seconds"] for r, p in pairs], rows, "o", color="C0", label="measured"
    )
    ax.set_yticks(
        rows, [f"{r['title']}: {p['name']}".replace("`", "") for r, p in pairs], fontsize=8
    )
    ax.set(xscale="log", xlabel="the peer's time over jaxfeval's", ylim=(len(pairs) - 0.5, -0.5))
    ax.grid(axis="y", color="0.92")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)
