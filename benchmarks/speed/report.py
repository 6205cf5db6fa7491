"""Medians with their spread, their ratios, and the chart."""

import statistics
from collections.abc import Iterable, Mapping

# (work, dialect, figure) -> contender -> one value a round
Results = dict[tuple[str, str, str], dict[str, list[float]]]

PEERS = ("cryptofeed", "pybotters", "ccxt")
NAMES = {"fast": "ours, [fast]", "plain": "ours, plain"}
TITLES = {
    "trades": "Trades",
    "top": "Books, best levels read",
    "levels": "Books, all 200 levels read",
    "arrays": "Books, all 200 levels as arrays",
    "trips": "Round trips an order",
    "orders": "Placing an order",
    "ticks": "Tick to order",
    "start": "Import and construct",
    "stall": "Longest stall in a flood",
}
_COMPARED = "CPU µs", "p50 µs", "ms", "MiB"


def print_results(results: Results) -> None:
    columns = ["fast", "plain", "floor", *PEERS]
    rows = [
        [_title(key), *(_spread(values.get(name)) for name in columns)]
        for key, values in results.items()
        if key[0] != "scale"
    ]
    _print_table(["Work", *(NAMES.get(name, name) for name in columns)], rows)
    rows = []
    for key, values in results.items():
        if key[2] in _COMPARED:
            medians = _medians(values)
            peer = min((name for name in PEERS if name in medians), key=medians.get, default=None)
            rows += [
                [_title(key), other, *(_ratio(values, name, other) for name in NAMES)]
                for other in (peer, "floor")
                if other in medians
            ]
    _print_table(["Work", "Against", *NAMES.values()], rows)
    scale = {key[2]: values for key, values in results.items() if key[0] == "scale"}
    names = list(next(iter(scale.values()), []))
    rows = [[figure, *(_spread(values[n]) for n in names)] for figure, values in scale.items()]
    _print_table(["Whole exchange", *names], rows)


def draw_chart(results: Results, path: str) -> None:
    import matplotlib.pyplot as plt

    works = "trades", "top", "arrays", "orders"
    figure, panes = plt.subplots(2, 2, figsize=(9, 4.6), layout="constrained")
    for work, pane in zip(works, panes.flat, strict=True):
        medians = _medians(results[work, "spot", "CPU µs"])
        order = sorted(medians, key=medians.__getitem__, reverse=True)
        colours = [
            "#1f6feb" if n in NAMES else "#d0d7de" if n == "floor" else "#8c959f" for n in order
        ]
        bars = pane.barh(
            [NAMES.get(n, n) for n in order], [medians[n] for n in order], color=colours
        )
        pane.bar_label(bars, [_number(medians[n]) for n in order], padding=3)
        pane.set_title(TITLES[work], loc="left", fontweight="bold")
        pane.spines[:].set_visible(False)
        pane.tick_params(length=0, labelbottom=False)
        pane.margins(x=0.12)
    figure.suptitle("CPU microseconds a message; shorter is better")
    figure.savefig(path, dpi=110)


def _medians(values: Mapping[str, list[float]]) -> dict[str, float]:
    return {name: statistics.median(each) for name, each in values.items()}


def _title(key: tuple[str, str, str]) -> str:
    work, dialect, figure = key
    return f"{TITLES[work]}{'' if dialect == 'spot' else f' ({dialect})'}, {figure}"


def _ratio(values: Mapping[str, list[float]], ours: str, other: str) -> str:
    """Taken round by round, as a shared machine's speed drifts."""
    if ours not in values:
        return ""
    cost = statistics.median(a / b for a, b in zip(values[ours], values[other], strict=True))
    return f"{cost:.2f}× its cost" if other == "floor" or cost > 1 else f"{1 / cost:.2f}× better"


def _spread(values: list[float] | None) -> str:
    if not values:
        return ""
    middle, least, most = map(_number, (statistics.median(values), min(values), max(values)))
    return middle if least == most else f"{middle} ({least}–{most})"


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _print_table(heads: list[str], rows: Iterable[list[str]]) -> None:
    if body := list(rows):
        for cells in (heads, ["---"] * len(heads), *body):
            print("|", " | ".join(cells), "|")
        print()
