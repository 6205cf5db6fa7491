"""Medians with their spread, the ratios against the targets, and the chart."""

import statistics
from collections.abc import Iterable, Mapping, Sequence

# (work, dialect, figure) -> contender -> one value a round
Results = dict[tuple[str, str, str], dict[str, list[float]]]

PEERS = ("cryptofeed", "pybotters", "ccxt")
NAMES = {"fast": "ours, [fast]", "plain": "ours, plain"}
TITLES = {
    "trades": "Trades",
    "top": "Books, best levels read",
    "levels": "Books, all 200 levels read",
    "orders": "Placing an order",
    "ticks": "Tick to order",
    "start": "Import and construct",
    "stall": "Longest stall in a flood",
}
# The row, who it is held against, and the targets with the extra and without it. A target
# against the floor is a most; against a peer it is the least times faster.
TARGETS: list[tuple[tuple[str, str, str], Sequence[str], float | None, float | None]] = [
    (("trades", "spot", "CPU µs"), PEERS, 1.8, 1),
    (("trades", "spot", "CPU µs"), ["floor"], 1.5, None),
    (("top", "spot", "CPU µs"), PEERS, 6, 4),
    (("top", "spot", "CPU µs"), ["cryptofeed", "ccxt"], None, None),
    (("top", "spot", "CPU µs"), ["floor"], 1.3, None),
    (("levels", "spot", "CPU µs"), ["cryptofeed"], 3, 2.5),
    (("orders", "spot", "CPU µs"), ["floor"], 1.25, 1.25),
    (("orders", "spot", "CPU µs"), ["ccxt"], 1.4, 1.4),
    (("ticks", "spot", "p50 µs"), ["floor"], 1.3, None),
    (("start", "spot", "ms"), ["ccxt"], 3, 3),
    (("start", "spot", "MiB"), ["ccxt"], 2, 2),
    *(
        ((work, dialect, "CPU µs"), ["floor"], 1.5, None)
        for dialect in ("hoo", "perpetual")
        for work in ("trades", "top")
    ),
]


def print_results(results: Results) -> None:
    columns = ["fast", "plain", "floor", *PEERS]
    rows = [
        [_title(key), *(_spread(values.get(name)) for name in columns)]
        for key, values in results.items()
        if key[0] != "scale"
    ]
    _print_table(["Work", *(NAMES.get(name, name) for name in columns)], rows)
    rows = []
    for key, others, *targets in TARGETS:
        medians = _medians(results.get(key, {}))
        if present := [name for name in others if name in medians]:
            other = min(present, key=medians.__getitem__)
            pairs = zip(("fast", "plain"), targets, strict=True)
            rows.append([_title(key), other, *(_ratio(medians, n, other, t) for n, t in pairs)])
    _print_table(["Work", "Against", *NAMES.values()], rows)
    scale = {key[2]: values for key, values in results.items() if key[0] == "scale"}
    names = list(next(iter(scale.values()), []))
    rows = [[figure, *(_spread(values[n]) for n in names)] for figure, values in scale.items()]
    _print_table(["Whole exchange", *names], rows)


def draw_chart(results: Results, path: str) -> None:
    import matplotlib.pyplot as plt

    works = "trades", "top", "levels", "orders"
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


def _ratio(medians: Mapping[str, float], ours: str, other: str, target: float | None) -> str:
    if ours not in medians:
        return ""
    if other == "floor":
        ratio = medians[ours] / medians[other]
        text, met, sign = f"{ratio:.2f}× its cost", ratio <= (target or 0), "≤"
    else:
        ratio = medians[other] / medians[ours]
        text, met, sign = f"{ratio:.2f}× better", ratio >= (target or 0), "≥"
    return text if target is None else f"{text} ({sign} {target}: {'met' if met else '**missed**'})"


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
