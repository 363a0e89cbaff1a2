"""The least price of any tree for two types, by trying every move after every reading."""

import numpy as np


def least_price(model, prices, weights=(1.0, 1.0), read=()):
    """`weights` are each type's chance of having come this far."""
    own = model.prices_after(prices, read).T @ np.array(weights)
    waiting = any(t.required and sensor not in read for sensor, t in enumerate(model.sensors))
    options = [] if waiting else list(own[model.final])
    for sensor, table in enumerate(model.sensors if len(read) != model.max_depth else ()):
        if read.count(sensor) < table.copies and all(before in read for before in table.after):
            later = (
                least_price(model, prices, weights * c, (*read, sensor)) for c in table.cells.T
            )
            options.append(own[sensor] + sum(later))
    return min(options, default=np.inf)
