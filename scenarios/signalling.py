"""Send bits down a cable by switching its source electrode, and read them at the sink. The rates are illustrative.

The receiver counts the electrons in one symbol time, after a delay, and compares them with a threshold. It learns
both from half of the messages and is scored on the rest. Information is that of a memoryless binary channel with
the measured errors, so a cleverer receiver could do better. The cost is measured on the same cable with cells
that can starve, beside a source that is always on.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats

import gillespie_cable as gc

TICKS = 8  # samples in a symbol
SOURCE = 1.0
STYLES = [("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "v"), ("#E69F00", "D")]


def cable(cells: int, bits: np.ndarray, symbol: float) -> gc.Scenario:
    return gc.Scenario(
        cable={"cells": cells},
        capacity={"atp": 10, "membrane": 3},
        rates={"unconventional_anaerobic": 1, "conduction": 2, "maintenance": 0.1},
        electrodes={"source": {"times": symbol * np.arange(len(bits)), "values": SOURCE * bits}, "sink": 3},
        initial={"atp": 10},
        run={"duration": symbol * len(bits), "samples": TICKS * len(bits) + 1},
    )


def receive(arrived: np.ndarray, sent: np.ndarray, delay: int) -> np.ndarray:
    """The electrons counted for each message and bit."""
    return np.diff(arrived[:, delay::TICKS], axis=1)[:, : sent.shape[1]]


def transmit(cells: int, symbol: float, options: argparse.Namespace) -> dict[str, float]:
    generator = np.random.default_rng(options.seed)
    padding = int(cells / symbol) + 2  # further bits, which keep the line busy until the last has arrived
    bits = generator.integers(0, 2, (options.messages, options.bits + padding))
    runs = [gc.simulate(cable(cells, row, symbol), trajectories=1, seed=generator.integers(2**62)) for row in bits]
    arrived, sent = np.array([run.mean["sink"] for run in runs]), bits[:, : options.bits]
    learn, score = slice(0, None, 2), slice(1, None, 2)

    def contrast(delay: int) -> float:
        return float((receive(arrived[learn], sent, delay) * (sent[learn] - sent[learn].mean())).sum())

    delay = max(range(padding * TICKS), key=contrast)
    counts = receive(arrived, sent, delay)
    threshold = min(np.unique(counts[learn]), key=lambda level: ((counts[learn] > level) != sent[learn]).sum())
    wrong = ((counts > threshold) != sent)[score]
    # Errors come in bursts, so the interval takes as many independent bits as the spread between messages implies.
    rate, spread = wrong.mean(), wrong.mean(axis=1).var(ddof=1) / len(wrong)
    size = int(min(wrong.size, rate * (1 - rate) / spread)) if spread else wrong.size
    low, high = stats.binomtest(round(rate * size), size).proportion_ci()
    entropy = (special.entr(rate) + special.entr(1 - rate)) / np.log(2)
    information = (1 - entropy) / symbol if high < 0.5 else 0.0
    return {"delay": delay * symbol / TICKS, "errors": rate, "low": low, "high": high, "information": information}


def cost(cells: int, symbol: float, options: argparse.Namespace, *, always_on: bool = False) -> dict[str, float]:
    """Mean ATP while no cell can die, and the restricted mean time to the first death once they can."""
    generator, atp, life = np.random.default_rng(options.seed), [], []
    for _ in range(options.messages):
        bits = generator.integers(0, 2, max(round(options.horizon / symbol), 1)) | always_on
        scenario = cable(cells, bits, symbol).replace({"run.duration": options.horizon, "run.samples": 21})
        scenario = scenario.replace({"run.trajectories": 1, "run.seed": generator.integers(2**62)})
        atp.append(gc.simulate(scenario).mean["atp"][1:].mean())
        life.append(gc.lifetime(scenario.replace({"rates.starvation_death": 0.02}), method="ensemble").mean)
    return {"atp": np.mean(atp), "life": np.mean(life)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=[3, 20, 100])
    parser.add_argument("--symbols", type=float, nargs="+", default=[2, 4, 8, 16, 32, 64], metavar="SECONDS")
    parser.add_argument("--messages", type=int, default=24)
    parser.add_argument("--bits", type=int, default=100, help="in a message")
    parser.add_argument("--horizon", type=float, default=2000.0, help="seconds for which lifetimes are followed")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--output", default="signalling.png")
    options = parser.parse_args()
    if options.messages < 4:
        parser.error("--messages must be at least 4")
    labels = {
        "delay": "delay (s)",
        "errors": "bit error rate, with 95% interval",
        "information": "information (bit/s)",
        "atp": "mean ATP (of 10)",
        "life": f"time to first death, up to {options.horizon:g} s",
    }
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    panels = {
        name: figure.add_subplot(2, 3, k + 1, xlabel="symbol time (s)", ylabel=labels[name])
        for k, name in enumerate(labels)
    }

    print("cells  symbol (s)  delay (s)  bit errors (95% interval)   bit/s   ATP  first death (s)")
    for k, cells in enumerate(options.cells):
        rows = [transmit(cells, symbol, options) | cost(cells, symbol, options) for symbol in options.symbols]
        steady, (colour, marker) = cost(cells, options.horizon, options, always_on=True), STYLES[k % len(STYLES)]
        for symbol, row in zip(options.symbols, rows, strict=True):
            row["delay"] = row["delay"] if row["information"] else np.nan  # nothing was heard
            line = "{delay:9.1f}  {errors:7.3f} ({low:.3f} to {high:.3f})  {information:7.4f}  {atp:4.1f}  {life:15.0f}"
            print(f"{cells:5}  {symbol:10g}  {line.format(**row)}")
        print(f"{cells:5}  {'always on':>10}{steady['atp']:52.1f}  {steady['life']:15.0f}")
        for name, panel in panels.items():
            panel.semilogx(
                options.symbols, [row[name] for row in rows], color=colour, marker=marker, label=f"{cells} cells"
            )
            panel.set_xticks(options.symbols, [f"{symbol:g}" for symbol in options.symbols])
            panel.minorticks_off()
            if name in steady:
                panel.axhline(steady[name], color=colour, linestyle=":", label=f"{cells} cells, source always on")
        ends = ([row[end] for row in rows] for end in ("low", "high"))
        panels["errors"].fill_between(options.symbols, *ends, color=colour, alpha=0.2, linewidth=0)
    figure.legend(*panels["atp"].get_legend_handles_labels(), loc="center", bbox_to_anchor=(0.85, 0.28))
    figure.savefig(options.output)


if __name__ == "__main__":
    main()
