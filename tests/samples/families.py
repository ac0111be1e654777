"""One design, with an outcome for each family."""

import numpy as np
from sklearn.model_selection import KFold

TIGHT = {"tol": 1e-12}
ROWS = 150
RNG = np.random.default_rng(0)
X = RNG.standard_normal((ROWS, 8)) * [1, 1, 2, 1, 0.5, 1, 1, 3] + 0.5
SIGNAL = X[:, :3] @ [0.6, -0.5, 0.2]
WEIGHTS = RNG.uniform(0.5, 2, ROWS)
EXPOSURE = RNG.uniform(0.5, 3, ROWS)
COUNTS = RNG.poisson(EXPOSURE * np.exp(SIGNAL)).astype(float)
AMOUNTS = RNG.gamma(2, np.exp(SIGNAL) / 2)
CLASSES = np.argmax(SIGNAL[:, None] * [2, 0, -2] + RNG.gumbel(size=(ROWS, 3)), axis=1)
TIMES = np.ceil(10 * RNG.exponential(np.exp(-SIGNAL)))
EVENTS = RNG.random(ROWS) < 0.7
RECORDS = np.rec.fromarrays([EVENTS, TIMES], names="event,time")
FOLDS = list(KFold(3, shuffle=True, random_state=0).split(X))
MULTINOMIAL = {"multi_class": "multinomial"}


def changed(values, row, value):
    values = np.array(values, dtype=float)
    values[row] = value
    return values
