"""The smooth convex functions to minimise.

``A`` and ``Q`` may be arrays in either order (float64, float32, int8 and uint8 are borrowed, memory maps too), data
frames, SciPy sparse matrices, SciPy ``LinearOperator``s or Dask arrays. They are never changed.

In a linear model, the prediction of row ``i`` is ``zᵢ = aᵢ·x + c + offsetᵢ``. ``c`` is an unpenalised intercept if
asked for, and else 0.
"""

import copy
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import (
    Described,
    Floats,
    Positions,
    flag,
    floats,
    number,
    offsets,
    optional_floats,
    optional_number,
    positions,
    real_array,
    sides,
)
from ._by_name import column_names, in_order_of
from ._complex import ComplexDesign, check_rows, is_complex, numbers, parts, prepare_real_form
from ._design import as_measured, prepare
from ._follow_up import FollowUp
from ._manual import documented


class Objective(Described):
    """The base of every objective."""

    _kind: ClassVar[str]

    @property
    def _has_outputs(self) -> bool:
        """Whether ``x`` is a matrix even under a regularizer on vectors."""
        return False

    @property
    def _is_complex(self) -> bool:
        """Whether ``x`` is."""
        return isinstance(getattr(self, "_design", None), ComplexDesign)

    def _for_core(self) -> "Objective":
        """The same objective in real numbers."""
        return self


class _Linear(Objective):
    _kind = "Linear"
    # Its name in the core's table of families.
    _family: ClassVar[str]
    _target_dimensions: ClassVar[tuple[int, ...]] = (1,)
    _follow_up: FollowUp | None = None
    # Pickles from 0.1.0 have none of their own.
    offset: NDArray[Any] | None = None
    # Only the binomial family has a choice.
    link: str | None = None

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        y, weights, offset = (as_measured(A, each) for each in (y, weights, offset))
        self._take_data(A, y, offset)
        self.weights = optional_floats(weights, "weights")
        self.intercept = flag(intercept, "intercept")
        self.ridge = number(ridge, "ridge")

    def _take_data(self, A: Any, y: ArrayLike, offset: ArrayLike | None) -> None:
        self._design = prepare(A, "A")
        self.A = A if hasattr(A, "shape") else self._design
        self.y: NDArray[Any] = floats(y, "y", self._target_dimensions)
        self.offset = offsets(offset, len(self.y), several=self._has_outputs)


@documented(y="array: One target for each row, or a column for each of several.")
class LeastSquares(_Linear):
    """``½ Σ wᵢ (zᵢ − yᵢ)² + ½ ridge ‖x‖²``, where ``z = A x + c + offset``.

    With a 2-D ``y``, ``x`` has a column for each target. Under a regularizer on matrices this is reduced-rank
    regression, and under ``GroupPenalty`` the multi-task Lasso.

    ``A`` and ``y`` may be complex. ``x`` is then complex too, and a regularizer sums its moduli. That takes one target,
    no intercept, and no sign, limit or total. An operator whose adjoint is always real has a real ``x``.

    Examples
    --------
    >>> objective = sw.LeastSquares(np.eye(2), [3, 0.5])
    >>> sw.solve(objective, sw.L1Penalty(1)).x.round(2).tolist()
    [2.0, 0.0]
    """

    _family = "squares"
    _target_dimensions = (1, 2)

    @property
    def _has_outputs(self) -> bool:
        return self.y.ndim == 2

    def _take_data(self, A: Any, y: ArrayLike, offset: ArrayLike | None) -> None:
        if not any(map(is_complex, (A, y, offset))):
            return super()._take_data(A, y, offset)
        self._design = prepare_real_form(A)
        self.A = A if hasattr(A, "shape") else np.asarray(A)
        self.y = numbers(y, "y", 1)
        self.offset = None if offset is None else numbers(offset, "offset", 1)

    def _for_core(self) -> Objective:
        if not is_complex(self.y):
            return self
        if self.intercept:
            raise ValueError("complex data takes no intercept: add a column of ones, with the factor 0")
        if self.weights is not None and not (is_valid := (self.weights >= 0) & np.isfinite(self.weights)).all():
            row = is_valid.argmin()
            raise ValueError(f"weights[{row}] is {self.weights[row]}; it must be finite and at least 0")
        real = copy.copy(self)
        for name in ("y", "weights", "offset"):
            if (values := getattr(self, name)) is not None:
                check_rows(values, name, self.A)
                setattr(real, name, np.repeat(values, 2) if name == "weights" else parts(values))
        return real


@documented(y="array: The classes, as ±1 or as 0 and 1.")
class Logistic(_Linear):
    """``Σ wᵢ log(1 + exp(−yᵢ zᵢ)) + ½ ridge ‖x‖²``, with ``y`` given as ±1 or as 0 and 1.

    Examples
    --------
    >>> objective = sw.Logistic([[1], [-1]], [1, 0])
    >>> sw.solve(objective, sw.L1Penalty(0.5)).x.round(2).tolist()
    [1.1]
    """

    _family = "logistic"


@documented(y="array: The classes, as ±1 or as 0 and 1.")
class SquaredHinge(_Linear):
    """``Σ wᵢ max(0, 1 − yᵢ zᵢ)² + ½ ridge ‖x‖²``, with ``y`` given as ±1 or as 0 and 1.

    Examples
    --------
    >>> objective = sw.SquaredHinge([[1], [-1]], [1, 0])
    >>> sw.solve(objective, sw.L1Penalty(1)).x.round(2).tolist()
    [0.75]
    """

    _family = "squared_hinge"


@documented(delta="float: The residual beyond which the loss is linear.")
class Huber(_Linear):
    """``Σ wᵢ h(zᵢ − yᵢ) + ½ ridge ‖x‖²``, where ``h(r)`` is ``½ r²`` up to ``|r| = delta``, and ``delta (|r| − ½
    delta)`` beyond.

    Examples
    --------
    >>> objective = sw.Huber(np.ones((3, 1)), [1, 1, 100], delta=1)
    >>> sw.solve(objective, sw.L1Penalty(0)).x.round(2).tolist()
    [1.5]
    """

    _family = "huber"

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        delta: float,
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, y, weights=weights, intercept=intercept, ridge=ridge, offset=offset)
        self.delta = number(delta, "delta")

    @property
    def _parameter(self) -> float:
        return self.delta


@documented(y="array: The counts, or any numbers that are not negative.")
class Poisson(_Linear):
    """``Σ wᵢ (exp(zᵢ) − yᵢ zᵢ − yᵢ + yᵢ log yᵢ) + ½ ridge ‖x‖²``, half the deviance of the counts ``y``.

    For rates, give the logarithm of each row's exposure as ``offset``. A row without exposure must have the count 0.

    Examples
    --------
    >>> objective = sw.Poisson([[1], [1]], [2, 4])
    >>> sw.solve(objective, sw.L1Penalty(2)).x.round(2).tolist()
    [0.69]
    """

    _family = "poisson"


@documented(y="array: The proportions, from 0 to 1.", link="str: ``'logit'``, ``'probit'`` or ``'cloglog'``.")
class Binomial(_Linear):
    """Half the binomial deviance of the probabilities that the link makes of ``z``, plus ``½ ridge ‖x‖²``.

    Give the numbers of trials as ``weights``.

    Examples
    --------
    >>> objective = sw.Binomial([[1], [1]], [0.9, 0.7], weights=[10, 10])
    >>> sw.solve(objective, sw.L1Penalty(1)).x.round(2).tolist()
    [1.1]
    """

    _family = "binomial"

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        link: str = "logit",
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, y, weights=weights, intercept=intercept, ridge=ridge, offset=offset)
        self.link = str(link)


@documented(y="array: The counts.", theta="float: The larger it is, the nearer the counts are to Poisson's.")
class NegativeBinomial(_Linear):
    """Half the deviance of counts with the means ``μ = exp(z)`` and the variance ``μ + μ²/theta``, plus
    ``½ ridge ‖x‖²``. ``fit`` and ``SparseRegressor`` can estimate ``theta``.

    Examples
    --------
    >>> objective = sw.NegativeBinomial([[1], [1]], [2, 4], theta=2)
    >>> sw.solve(objective, sw.L1Penalty(1)).x.round(2).tolist()
    [0.69]
    """

    _family = "negative_binomial"

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        theta: float,
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, y, weights=weights, intercept=intercept, ridge=ridge, offset=offset)
        self.theta = number(theta, "theta")

    @property
    def _parameter(self) -> float:
        return self.theta


@documented(y="array: The amounts.", power="float: From 1 to 2.")
class Tweedie(_Linear):
    """Half the Tweedie deviance of the means ``exp(z)``, plus ``½ ridge ‖x‖²``.

    The variance is like the mean to a ``power`` from 1, which is Poisson, to 2, which is gamma. Below 2, ``y`` may
    be 0.

    Examples
    --------
    >>> objective = sw.Tweedie([[1], [1]], [2, 4], power=2)
    >>> sw.solve(objective, sw.L1Penalty(1)).x.round(2).tolist()
    [0.69]
    """

    _family = "tweedie"

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        power: float,
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, y, weights=weights, intercept=intercept, ridge=ridge, offset=offset)
        self.power = number(power, "power")

    @property
    def _parameter(self) -> float:
        return self.power


@documented(level="float: Between 0 and 1; 0.5 gives the median.")
class Quantile(_Linear):
    """``Σ wᵢ max(level · rᵢ, (level − 1) · rᵢ) + ½ ridge ‖x‖²``, with ``r = y − z``.

    The prediction ``z`` is the quantile of ``y`` at a ``level`` between 0 and 1. The gap is that of this loss
    itself.

    Examples
    --------
    >>> objective = sw.Quantile(np.ones((5, 1)), [1, 2, 3, 4, 100], level=0.7)
    >>> sw.solve(objective, sw.L1Penalty(0.1)).x.round(2).tolist()
    [4.0]
    """

    _family = "quantile"

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        level: float,
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, y, weights=weights, intercept=intercept, ridge=ridge, offset=offset)
        self.level = number(level, "level")

    @property
    def _parameter(self) -> float:
        return self.level


@documented()
class SquareRoot(_Linear):
    """``√(Σ wᵢ (yᵢ − zᵢ)²) + ½ ridge ‖x‖²``: least squares whose best strength does not depend on the noise.

    Examples
    --------
    >>> objective = sw.SquareRoot([[1], [0]], [7, 4])
    >>> sw.solve(objective, sw.L1Penalty(0.6)).x.round(2).tolist()
    [4.0]
    """

    _family = "sqrt"


@documented(y="array: The classes, numbered from 0.", offset="array: A known number for each row and class.")
class Multinomial(_Linear):
    """``Σ wᵢ (logsumexp(zᵢ) − zᵢ[yᵢ]) + ½ ridge ‖x‖²``, for the classes ``y``, which are 0 to ``K − 1``.

    ``x`` and ``offset`` have a column for each class, and the ``K`` intercepts sum to zero. A regularizer's
    ``factors`` may be one for each row of ``x``, or one for each entry.

    Examples
    --------
    >>> objective = sw.Multinomial([[1], [-1]], [0, 1])
    >>> sw.solve(objective, sw.GroupBall(1)).x.round(2).tolist()
    [[0.5, -0.5]]
    """

    _family = "multinomial"

    @property
    def _has_outputs(self) -> bool:
        return True


@documented(
    time="array: When each row had its event, or was censored.",
    event="array: Whether that was an event.",
    ties="str: The rule for events at one time: ``'efron'`` or ``'breslow'``.",
    start="array: The times after which the rows are at risk.",
    strata="array: A label for each row. Each stratum has a baseline hazard of its own.",
    weights="array: As in R's ``coxph``. They equal repeated rows under Breslow's rule only.",
    intercept="bool: Has no effect, since no constant changes the likelihood.",
)
class Cox(_Linear):
    """Minus the log partial likelihood of the hazards ``exp(z)``, plus ``½ ridge ‖x‖²``.

    Examples
    --------
    >>> objective = sw.Cox([[1], [0]], time=[2, 5], event=[1, 0])
    >>> sw.solve(objective, sw.L1Penalty(0.25)).x.round(2).tolist()
    [1.1]
    """

    _family = "cox"

    def __init__(
        self,
        A: Any,
        time: ArrayLike,
        event: ArrayLike,
        *,
        ties: str = "efron",
        start: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        intercept: bool = False,
        ridge: float = 0,
        offset: ArrayLike | None = None,
    ) -> None:
        super().__init__(A, floats(time, "time"), weights=weights, intercept=intercept, ridge=ridge, offset=offset)
        self._follow_up = FollowUp(event, start, strata, ties)


@documented(
    Q="matrix: Symmetric and positive semidefinite, in any form that ``A`` may have.",
    b="array: The linear term.",
    assume_psd="bool: Whether to skip the check of ``Q``, which takes cubic time. If it is then indefinite, the "
    "gap proves nothing.",
)
class Quadratic(Objective):
    """``½ xᵀQx + bᵀx``.

    A ``Q`` that is indefinite only within the rounding of its entries gets a small shift of its diagonal, with a
    warning.

    Examples
    --------
    >>> objective = sw.Quadratic(np.diag([1, 3]))
    >>> sw.solve(objective, sw.Simplex()).x.round(2).tolist()
    [0.75, 0.25]
    """

    _kind = "Quadratic"

    def __init__(self, Q: Any, b: ArrayLike | None = None, *, assume_psd: bool = False) -> None:
        self._design = prepare(Q, "Q")
        self.Q = Q if hasattr(Q, "shape") else self._design
        self.b = optional_floats(in_order_of(column_names(Q), b, "b") if column_names(Q) else b, "b")
        self.assume_psd = flag(assume_psd, "assume_psd")


@documented(
    rows="array: The row of each observation, from 0.",
    cols="array: Its column.",
    values="array: Its value.",
    shape="pair: That of the matrix.",
    weights="array: One for each observation, instead of 1.",
    offsets="str: ``'rows'``, ``'columns'`` or ``'both'``. They are not penalised, and are fitted with the matrix.",
    loss="str: ``'squares'``; ``'huber'``, for robust PCA; ``'logistic'``, for values of 0 and 1, where the matrix"
    " holds log-odds; or ``'poisson'``, for counts, where it holds the logarithms of their means.",
    delta="float: Where Huber's loss turns linear; by default 1.345 robust standard deviations of the values.",
)
class Completion(Objective):
    """``Σ wₖ loss(X[rowsₖ, colsₖ] + offsets, valuesₖ)``. An entry that is given twice counts twice.

    Examples
    --------
    >>> seen = sw.Completion([0, 0, 1], [0, 1, 0], [4, 2, 2], (2, 2))
    >>> sw.solve(seen, sw.NuclearPenalty(0.001)).predict(1, 1).round(1).item()
    1.0
    """

    _kind = "Completion"
    # Pickles from 0.1.0 have none of their own.
    offsets: str | None = None
    loss: str = "squares"
    delta: float | None = None

    def __init__(
        self,
        rows: ArrayLike,
        cols: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int],
        *,
        weights: ArrayLike | None = None,
        offsets: str | None = None,
        loss: str = "squares",
        delta: float | None = None,
    ) -> None:
        self.rows = positions(rows, "rows")
        self.cols = positions(cols, "cols")
        self.values = floats(values, "values")
        self.shape = sides(shape, 2)
        self.weights = optional_floats(weights, "weights")
        if offsets is not None and not (isinstance(offsets, str) and offsets in ("rows", "columns", "both")):
            raise ValueError(f"offsets is {offsets!r}; it must be None, 'rows', 'columns' or 'both'")
        if not isinstance(loss, str):
            raise TypeError(f"loss is {loss!r}; it must be a name, such as 'huber'")
        self.offsets = offsets
        self.loss = loss
        self.delta = optional_number(delta, "delta")

    def empty_lines(self) -> tuple[Positions, Positions]:
        """The rows, and the columns, that have no observation. The data says nothing about them."""
        rows, columns = _core.empty_lines(self)
        return rows, columns


@documented(y="array: What each row measured.")
class QuadraticMeasurements(Objective):
    """``½ Σ (aᵢᵀ X aᵢ − yᵢ)²``, where ``aᵢ`` is a row of ``A``: phase retrieval and covariance sketching.

    Examples
    --------
    >>> measured = sw.QuadraticMeasurements([[1, 0], [0, 1], [1, 1]], [1, 4, 9])
    >>> sw.solve(measured, sw.TraceBall(5)).to_dense().round(2).tolist()
    [[1.0, 2.0], [2.0, 4.0]]
    """

    _kind = "QuadraticMeasurements"

    def __init__(self, A: Any, y: ArrayLike) -> None:
        self._design = prepare(A, "A")
        self.A = A if hasattr(A, "shape") else self._design
        self.y = floats(y, "y")


@documented(
    function="callable: Takes ``x``, and returns the value and the gradient.", shape="int or tuple: That of ``x``."
)
class Custom(Objective):
    """Your own smooth convex function of an array: ``function(x)`` returns its value and its gradient.

    A regularizer on vectors takes an array of any shape, and one on matrices takes two sides.

    The gap is true if the function is convex and the gradient is right; a gradient that the values contradict at the
    answer is an error. Up to 2,000 entries may be unpenalised; each costs about two calls. Outside its domain the
    value may be ``inf``, and the step is then shortened. If it is so at zero, or on a simplex at the centre, give a
    ``start`` at which it is finite. A function that computes in float32 is solved to the digits that it has.

    Examples
    --------
    >>> objective = sw.Custom(lambda x: (np.sum((x - 2) ** 2), 2 * (x - 2)), 2)
    >>> sw.solve(objective, sw.L1Ball(1)).x.round(2).tolist()
    [0.5, 0.5]
    """

    _kind = "Custom"

    def __init__(self, function: Callable[[Floats], tuple[Any, ArrayLike]], shape: int | tuple[int, ...]) -> None:
        if not callable(function):
            raise TypeError(f"function is {function!r}; it must be callable")
        self.function = function
        self.shape = sides(shape)

    def _evaluate(self, x: Floats) -> tuple[float, Floats]:
        result = self.function(x.reshape(self.shape))
        if not isinstance(result, (tuple, list)) or len(result) != 2:
            raise TypeError(f"function returned {type(result).__name__}; it must return (value, gradient)")
        value = real_array(result[0], "the function's value")
        if value.size == 1 and value.item() == np.inf:
            return np.inf, np.zeros(self.shape)
        gradient = real_array(result[1], "gradient")
        if value.size != 1 or gradient.shape != self.shape:
            found = f"a value of shape {value.shape} and a gradient of shape {gradient.shape}"
            raise ValueError(f"function returned {found}; they must be a number and of shape {self.shape}")
        return float(value.item()), np.array(gradient, dtype=np.float64, order="C")
