"""Our figures beside those printed in Defourny, Ryzhov and Powell (2015)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from infoblend._common.plotting import new_figure, series_style
from infoblend._policies.catalogue import PolicyName
from infoblend.studies._shared.report import Analysis, Section, failures, frame
from infoblend.studies._shared.store import Store
from infoblend.studies._simulation.policy_ranking import ranking
from infoblend.studies._simulation.simulation_report import draw_steps

# Seconds for one measurement.
TABLE_1 = {
    "eig": "< 0.01",
    "unit": "3.7",
    "rand": "35",
    "thompson": "0.05",
    "sdp1": "0.74",
    "sdp2": "7.4",
}
# Mean, standard deviation, and the percentiles printed as the 25th, 10th and 5th.
TABLE_2 = {
    0.0: (5.99, 0.27, 5.70, 5.63, 5.53),
    0.5: (5.96, 0.15, 5.80, 5.77, 5.71),
    1.0: (5.94, 0.12, 5.81, 5.78, 5.74),
}
# Improvement and seconds, at α = 0, 0.5 and 1.
TABLE_3: dict[PolicyName, tuple[tuple[float, int], ...]] = {
    "unit": ((0.67, 33), (0.38, 49), (0.21, 49)),
    "rand": ((0.73, 644), (0.43, 991), (0.29, 990)),
    "thompson": ((0.66, 20), (0.18, 19), (0.13, 20)),
    "sdp2": ((0.73, 627), (0.55, 556), (0.47, 511)),
}
PERCENTILES = (25, 15, 10, 5)
TABLE_3_POLICIES: tuple[PolicyName, ...] = ("ascent", *TABLE_3, "sdp1")
MDP_POLICIES = ("sdp2", "sdp1", "eig", "unit", "rand", "thompson", "ascent")  # Figures 1 to 6
DRUG_POLICIES = ("sdp2", "thompson", "ascent")  # Figures 8 and 9
_STYLE_ORDER = (*TABLE_3_POLICIES, "eig")  # a policy looks the same in every figure


def analyse_reproduction(store: Store) -> Analysis:
    table, settings = frame(store, "step"), store.manifest().settings
    failed, title = table.status != "ok", "The paper, reproduced"
    parts = {
        name: table[(table.part == name) & ~failed]
        for name in ("table 2", "table 3", "mdp", "drug")
    }
    problems = failures(table, failed, ["part"])
    if any(part.empty for part in parts.values()):
        return Analysis(
            title, table, ["A whole part has no results, so nothing is compared."], problems
        )
    second, third = _table_2(parts["table 2"]), _table_3(parts["table 3"])
    findings = [
        *_table_3_findings(third),
        *_table_2_findings(second),
        "Cannot be matched: Figures 1–6 and Table 1 use an MDP that was not published, and "
        "Figures 8–9 a truth that was not. "
        "Ours are random ones of the same shape, and the times come from other hardware.",
    ]
    if settings["quick"]:
        findings.append(
            f"Cut by --quick: {settings['paths']} simulated paths in place of 100, and "
            "three values of α in Figure 7 in place of five. Tables 2 and 3 are in full."
        )
    mdp_ranking, mdp_finding = ranking(parts["mdp"])
    drug_ranking, drug_finding = ranking(parts["drug"])
    times = mdp_ranking[["policy", "seconds a step"]].assign(
        printed=mdp_ranking.policy.map(TABLE_1)
    )
    bars = (
        "Mean true value, with bars between the quartiles; the dashed line is the true optimum. "
        "For this one truth: "
    )
    sections = [
        Section(
            "Table 3: expected improvement on the drug example",
            "At 21 points. The paper omits sdp1, calling it close to 0. Its times are on "
            "six processes, ours on one.",
            third,
        ),
        Section(
            "Table 2: the distribution of the decision's value",
            "With correlations exp(−3|i − j|/n). That decay was fitted to this table, as "
            "the printed formula does not give it; UNIT in Table 3 is the independent "
            "check.",
            second,
            _densities(parts["table 2"]),
            "table-2",
        ),
        Section(
            "Figure 7: improvement against risk aversion",
            "Hollow markers are the printed figures of Table 3.",
            figure=_figure_7(parts["table 3"]),
            name="figure-7",
        ),
        Section(
            "Figures 1–6: ten measurements on an MDP",
            bars + mdp_finding,
            mdp_ranking,
            _paths(parts["mdp"], MDP_POLICIES, 1, 4),
            "figures-1-6",
        ),
        Section("Table 1: seconds to choose one measurement on the MDP", table=times),
        Section(
            "Figures 8–9: ten measurements on the drug example",
            bars + drug_finding,
            drug_ranking,
            _paths(parts["drug"], DRUG_POLICIES, 8, 3),
            "figures-8-9",
        ),
    ]
    return Analysis(title, table, findings, sections + problems)


def _table_2(rows: Any) -> Any:
    """The printed 25th percentile is set against both our 25th and our 15th."""
    columns = (
        ("mean", "mean", 0),
        ("std", "std", 1),
        ("25th", "p25", 2),
        ("25th, as our 15th", "p15", 2),
        ("10th", "p10", 3),
        ("5th", "p5", 4),
    )
    lines = pd.DataFrame(
        {"α": row.alpha, "figure": label, "printed": TABLE_2[row.alpha][place], "ours": row[column]}
        for _, row in rows.iterrows()
        for label, column, place in columns
    )
    error = (lines.ours - lines.printed).abs()
    return lines.assign(
        match=np.select([error <= 0.005, error <= 0.01], ["to the digits", "to 0.01"], "no")
    )


def _table_2_findings(lines: Any) -> list[str]:
    def count(figures: list[str], accepted: list[str]) -> str:
        chosen = lines[lines.figure.isin(figures)]
        return f"{chosen.match.isin(accepted).sum()} of {len(chosen)}"

    close = ["to the digits", "to 0.01"]
    return [
        f"Table 2: {count(['mean', 'std'], close[:1])} means and standard deviations match "
        "to the printed digits, with a corrected covariance. "
        f"Of its “25th” percentiles, {count(['25th'], close)} match our 25th to 0.01, and "
        f"{count(['25th, as our 15th'], close)} match our 15th."
    ]


def _table_3(rows: Any) -> Any:
    lines = []
    for policy in TABLE_3_POLICIES:
        for place, alpha in enumerate(TABLE_2):
            for _, row in rows[(rows.policy == policy) & (rows.alpha == alpha)].iterrows():
                printed, seconds = TABLE_3[policy][place] if policy in TABLE_3 else (np.nan, np.nan)
                difference = row.improvement - printed
                verdict = (
                    "yes"
                    if abs(difference) <= 0.01
                    else "no, higher"
                    if difference > 0
                    else "no, lower"
                )
                lines.append(
                    {
                        "policy": policy,
                        "α": alpha,
                        "printed": printed,
                        "ours": round(row.improvement, 3),
                        "standard error": row.standard_error,
                        "match to 0.01": verdict if policy in TABLE_3 else "",
                        "% of value": row.percent_of_value,
                        "printed seconds": seconds,
                        "our seconds": row.seconds,
                    }
                )
    return pd.DataFrame(lines)


def _table_3_findings(lines: Any) -> list[str]:
    ours = lines[lines.policy == "ascent"].set_index("α").ours
    best = lines.groupby("α").printed.max().reindex(ours.index)
    beats = len(ours) == len(TABLE_2) and (ours > best).all()
    verdicts = lines[lines.printed.notna()].groupby("policy", sort=False)["match to 0.01"]
    matches = ", ".join(
        f"{policy.upper()} {(column == 'yes').sum()} of {len(column)}"
        for policy, column in verdicts
    )
    return [
        f"{'Use ascent: it beats' if beats else 'ascent does not beat'} every entry of "
        "Table 3, with "
        f"{', '.join(f'{v:.2f}' for v in ours)} at α = 0, 0.5 and 1, where the best printed "
        f"are {', '.join(f'{v:.2f}' for v in best)}.",
        f"Table 3, entries that match to 0.01: {matches}. RAND and THOMPSON are random, and "
        "the paper does not say how RAND draws. SDP2 is not random, and we know no cause for a "
        "difference there.",
    ]


def _densities(rows: Any) -> Any:
    figure, (axes,) = new_figure(width=6.0, height=2.6)
    reach = 3.5 * rows["std"].max()
    values = np.linspace(rows["mean"].min() - reach, rows["mean"].max() + reach, 401)
    for index, (_, row) in enumerate(rows.iterrows()):
        density = norm.pdf(values, row["mean"], row["std"])
        axes.plot(values, density, label=f"α = {row.alpha:g}", markevery=25, **series_style(index))
    axes.set(xlabel="value of the decision", ylabel="density", ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _figure_7(rows: Any) -> Any:
    figure, (axes,) = new_figure(width=6.0)
    for policy, group in rows.groupby("policy", sort=False):
        style = series_style(_STYLE_ORDER.index(policy))
        axes.plot(group.alpha, group.improvement, label=policy, **style)
        if policy in TABLE_3:
            axes.plot(
                list(TABLE_2),
                [pair[0] for pair in TABLE_3[policy]],
                linestyle="",
                fillstyle="none",
                **style | {"markersize": 8},
            )
    axes.set(xlabel="risk aversion α", ylabel="expected improvement", ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _paths(rows: Any, policies: tuple[str, ...], first: int, columns: int) -> Any:
    lines = -(-len(policies) // columns)
    figure, panels = new_figure(lines, columns, width=9.0, height=2.7 * lines)
    for index, (policy, axes) in enumerate(zip(policies, panels, strict=False)):
        if (rows.policy == policy).any():
            draw_steps(axes, rows[rows.policy == policy], "true_value", _STYLE_ORDER.index(policy))
        axes.axhline(rows.true_optimum.iloc[0], color="#555555", linestyle="--", linewidth=0.8)
        axes.set(
            title=f"{policy} (added)"
            if policy == "ascent"
            else f"Figure {first + index}: {policy}",
            xlabel="measurements",
        )
        if index:
            axes.sharey(panels[0])
    for axes in panels[len(policies) :]:
        axes.set_visible(False)
    for axes in panels[::columns]:
        axes.set_ylabel("true value")
    panels[0].autoscale()
    return figure
