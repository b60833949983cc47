"""The paper's claims, with our numbers from ``paper.csv``. The verdicts are ours: read them again after a new run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

SURFACES = ("active", "passive", "none")
Curve = list[float]  # scores from the left of a figure to its right
Line = Mapping[str, str]


class Claim(NamedTuple):
    paper_says: str
    we_measure: str
    verdict: str


class Figures:
    """The curves of all figures."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self._lines = lines

    def curve(self, figure: str, curve: str, method: str = "bcd", column: str = "score") -> Curve:
        wanted = (figure, curve, method)
        return [
            float(line[column]) for line in self._lines if (line["figure"], line["curve"], line["method"]) == wanted
        ]

    def lead(self, figure: str, curve: str, other: str) -> Curve:
        """BCD's lead over another method."""
        return gap(self.curve(figure, curve), self.curve(figure, curve, other))


def gap(upper: Curve, lower: Curve) -> Curve:
    return [high - low for high, low in zip(upper, lower, strict=True)]


def ends(curve: Curve) -> str:
    return f"from {round(curve[0])} to {round(curve[-1])}"


def span(curve: Curve) -> str:
    return f"{min(curve):.1f} to {max(curve):.1f}"


def _on_convergence(figures: Figures) -> Iterator[Claim]:
    def spread(irs: str) -> str:
        (worst,), (best,) = (figures.curve("convergence", irs, column=column) for column in ("low", "high"))
        return f"{1 - worst / best:.0%}"

    yield Claim(
        "BCD converges.",
        "Every start rises and levels off, though none meets a tolerance of 1e-6 within 3,000 iterations.",
        "Holds",
    )
    yield Claim(
        "30 random starts end within 2.5% (active), 1.7% (passive) and 6.2% (none).",
        f"{', '.join(map(spread, SURFACES))} between the best and the worst, on one draw.",
        "Does not hold",
    )


def _on_alices_power(figures: Figures) -> Iterator[Claim]:
    active, passive, none = (figures.curve("alice-power", irs) for irs in SURFACES)
    zf_gap = gap(figures.curve("alice-power", "active", "zf"), figures.curve("alice-power", "passive", "zf"))
    rate_max, *other_rate_max = (figures.curve("alice-power", irs, "rate-max") for irs in SURFACES)
    yield Claim(
        "Active beats passive and none, most of all at low power.",
        f"Active rises {ends(active)}, passive {ends(passive)}, and none {ends(none)}. "
        f"With ZF, active's lead over passive goes {ends(zf_gap)}.",
        "Holds for BCD",
    )
    yield Claim(
        "The gap between active and passive closes with Alice's power.",
        f"It falls {ends(gap(active, passive))}.",
        "Holds",
    )
    yield Claim(
        "The gap between BCD and ZF closes with Alice's power.",
        f"Active: {ends(figures.lead('alice-power', 'active', 'zf'))}. "
        f"Passive: {ends(figures.lead('alice-power', 'passive', 'zf'))}.",
        "Holds",
    )
    yield Claim(
        "Rate maximisation does poorly, and with an active surface it falls as Alice's power grows.",
        f"It falls {ends(rate_max)} there, and is at most {max(map(max, other_rate_max)):.1f} otherwise.",
        "Holds",
    )


def _on_reflecting_power_and_path_loss(figures: Figures) -> Iterator[Claim]:
    paper = figures.curve("irs-power-active", "0.0")
    bcd, direct, zf = (figures.curve("irs-power-active", "12.0", method) for method in ("bcd", "direct", "zf"))
    yield Claim(
        "More reflecting power helps the active surface greatly.",
        f"From 14 to 30 dBm it rises {ends(paper)} under `paper`, but only {ends(bcd)} under `high-gain`, where "
        f"`direct` rises {ends(direct)}. ZF falls there, {ends(zf)}: it spends the whole budget, and amplifies noise.",
        "Holds in part",
    )
    yield Claim(
        "The same power, given to Alice, helps passive and none only slightly.",
        f"Passive rises {ends(figures.curve('irs-power', 'passive'))}, "
        f"and none {ends(figures.curve('irs-power', 'none'))}.",
        "Holds",
    )
    lead = gap(figures.curve("exponent", "active"), figures.curve("exponent", "passive"))
    yield Claim(
        "The gap between active and passive grows with the Alice-Bob exponent.",
        f"Between 2.8 and 4.0 it grows {ends(lead)}.",
        "Holds",
    )


def _on_ablations(figures: Figures) -> Iterator[Claim]:
    def noise_adds(figure: str) -> str:
        active, passive = (span(figures.lead(figure, irs, "bcd-no-an")) for irs in ("active", "passive"))
        return f"{active} (active) and {passive} (passive)"

    def random_surface_adds(irs: str) -> str:
        return ends(gap(figures.curve("ablations", irs, "bcd-fixed-irs"), figures.curve("alice-power", "none")))

    yield Claim(
        "Artificial noise helps significantly as power grows, and more on a passive surface.",
        f"From the usual start it adds {noise_adds('ablations')}. From random starts it adds "
        f"{noise_adds('noise-from-random-starts')}, yet ends below the usual start without noise. Its real use is "
        "[against an Eve who is not known exactly](uncertainty.md).",
        "Holds in part",
    )
    yield Claim(
        "A fixed random surface is only slightly better than none.",
        f"Its lead goes {random_surface_adds('passive')} (passive), and {random_surface_adds('active')} (active).",
        "Holds in part",
    )
    yield Claim(
        "A split fixed at 0.1 does worse at high power.",
        f"Its loss grows {ends(figures.lead('ablations', 'active', 'bcd-fixed-split'))} (active), "
        f"and {ends(figures.lead('ablations', 'passive', 'bcd-fixed-split'))} (passive).",
        "Holds",
    )


def claims(lines: Sequence[Line]) -> list[list[str]]:
    figures = Figures(lines)
    topics = (_on_convergence, _on_alices_power, _on_reflecting_power_and_path_loss, _on_ablations)
    return [["The paper says", "We measure", "Verdict"], *(list(claim) for topic in topics for claim in topic(figures))]
