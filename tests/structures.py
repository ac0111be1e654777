"""Groups, limits and totals, each written out from its definition in CVXPY, for differential.py."""

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

import sparsewolfe as sw

GROUPS = ("group penalty", "sparse group", "group ball")
LIMITS = ("limited penalty", "limited ball", "limited simplex")


def groups(rng, case, kind, descent, weakness, is_opaque):
    x, outputs = case.variable, case.outputs
    columns = x.size // outputs
    labels = 3 * rng.integers(max(1, columns // rng.choice([1, 2, 5])), size=columns)
    labels = None if outputs > 1 and rng.random() < 0.5 else labels
    homes = np.repeat(np.arange(columns) if labels is None else labels, outputs)
    members = [np.flatnonzero(homes == home) for home in np.unique(homes)]
    factors = rng.choice([0.3, 1, 4] if is_opaque else [0, 0.3, 1, 1, 4], len(members)) if rng.random() < 0.4 else None
    weights = np.sqrt(list(map(len, members))) if factors is None else factors
    norm = weights @ cp.hstack([cp.norm(x[each]) for each in members])
    case.unique = False
    if kind != "group ball":
        case.weakness, share = weakness, rng.choice([0.05, 0.5, 1]) * (kind == "sparse group")
        strength = weakness * max(np.abs(descent).max(), 1e-3)
        case.regularizer = sw.GroupPenalty(strength, labels, factors=factors, l1_ratio=share)
        case.penalty, case.repair = strength * ((1 - share) * norm + share * cp.norm1(x)), lambda x: x
        return
    radius, is_priced = rng.choice([0, 0.1, 1, 5, 1000]), weights[np.unique(homes, return_inverse=True)[1]] > 0

    def repair(x):
        size = weights @ [np.linalg.norm(x[each]) for each in members]
        return np.where(is_priced, x * min(1, radius / max(size, 1e-300)), x)

    case.regularizer, case.constraints, case.repair = (
        sw.GroupBall(radius, labels, factors=factors),
        (norm <= radius,),
        repair,
    )


def onto_total(x, total, lower, upper):
    """What is lacking goes to the entries that have room, the roomiest first."""
    x = np.clip(x, lower, upper)
    for index in np.argsort(-np.minimum(upper - x, x - lower), kind="stable") if total is not None else ():
        if abs(total - x.sum()) <= 4e-16 * np.abs(x).sum():
            break
        x[index] = np.clip(x[index] + total - x.sum(), lower[index], upper[index])
    return x


def exactly_onto_total(x, total, lower, upper):
    """The same in extended precision, with no miss tolerated."""
    x = np.clip(x.astype(np.longdouble), lower, upper)
    for index in np.argsort(-np.minimum(upper - x, x - lower), kind="stable") if total is not None else ():
        x[index] = np.clip(x[index] + (total - x.sum()), lower[index], upper[index])
    return x


def limits(rng, case, kind, descent, weakness, is_opaque):
    x, size = case.variable, case.variable.size
    case.unique = False
    lower, upper = (side * rng.choice(rng.choice([0, 0.05, 0.5, np.inf, 1e9], 3), size) for side in (-1, 1))
    if kind == "limited simplex":
        lower = rng.choice(rng.choice([-0.5, -0.05, 0, 0, 0.02], 2), size)
        upper = np.maximum(upper, lower)
    reach = np.clip([lower.sum(), upper.sum()], -3, 3)
    total = float(np.clip(rng.choice([0, 1, 1, -0.4]), *np.clip(reach, lower.sum(), upper.sum())))
    total = None if kind != "limited simplex" and rng.random() < 0.35 else total
    # The peer is not told of limits that are too far to matter.
    near = [np.flatnonzero(np.abs(limit) < 1e9) for limit in (lower, upper)]
    case.constraints = tuple(
        side * (x[at] - limit[at]) >= 0
        for side, limit, at in zip((1, -1), (lower, upper), near, strict=True)
        if len(at)
    )
    case.constraints += () if total is None else (cp.sum(x) == total,)
    case.repair, given = lambda x: onto_total(x, total, lower, upper), {"lower": lower, "upper": upper}
    case.repair_exactly = lambda x: exactly_onto_total(x, total, lower, upper)
    if kind == "limited simplex":
        case.regularizer = sw.Simplex(total, **given)
        return
    factors = rng.choice([0.3, 1, 4] if is_opaque else [0, 0.3, 1, 1, 4], size) if rng.random() < 0.3 else np.ones(size)
    if kind == "limited penalty":
        case.weakness, strength = weakness, weakness * max(np.abs(descent).max(), 1e-3)
        case.regularizer = sw.L1Penalty(strength, factors=factors, total=total, **given)
        case.penalty = strength * factors @ cp.abs(x)
        return
    inside = np.zeros(size)
    if total:
        bounds = np.c_[inside, np.abs(upper if total > 0 else lower)]
        inside = np.sign(total) * linprog(factors, A_eq=np.ones((1, size)), b_eq=[abs(total)], bounds=bounds).x
    least = factors @ np.abs(inside)
    radius = least * (1 + 1e-14) + rng.choice([0, 0.1, 1, 5, 1000])

    def repair(x):
        x = onto_total(x, total, lower, upper)
        norm = factors @ np.abs(x)
        return x if norm <= radius * (1 + 1e-13) else inside + (x - inside) * (radius - least) / (norm - least)

    def repair_exactly(x):
        x, within = (exactly_onto_total(each, total, lower, upper) for each in (x, inside))
        norm, smallest = factors @ np.abs(x), factors @ np.abs(within)
        return (
            x
            if norm <= max(radius, smallest)
            else within + (x - within) * max(radius - smallest, 0) / (norm - smallest)
        )

    case.repair_exactly = repair_exactly
    case.regularizer, case.repair = sw.L1Ball(radius, factors=factors, total=total, **given), repair
    case.constraints += (factors @ cp.abs(x) <= radius,)
