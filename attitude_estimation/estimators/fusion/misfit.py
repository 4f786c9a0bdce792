"""Why the magnetometer disagrees: a passing disturbance, new hard iron, or a wrong reference.

New hard iron turns with the body and a new field stays put in the world, so once the body has
turned a little, least squares on the rejected residuals tells the two apart. A passing disturbance
fits neither, and is waited out.
"""

from __future__ import annotations

import math

from attitude_estimation.core.compiled import inner
from attitude_estimation.estimators.fusion.kalman import forget
from attitude_estimation.estimators.fusion.lifecycle import RESET_AFTER, is_overdue
from attitude_estimation.estimators.fusion.state import FIELD, HARD_IRON, TIME, Misfit, State
from attitude_estimation.geometry.quaternion import Triple, cross, dot
from attitude_estimation.geometry.triples import (
    Axes,
    add,
    approach,
    combine,
    get,
    length,
    minus,
    plus,
    project,
    scaled,
)

EARTH_FIELD = 45.0  # µT: the first reading is scaled to this, so the sensor's unit does not matter
_MEMORY = 3.0  # s that the means span
_RIDGE = 0.01  # keeps hard iron along an axis that has not turned from being estimated
_SCATTER = 3.0  # µT: residuals that vary less than this are steady
_STEADY_SHARE = 0.25  # and so are those that vary by this share of their mean
_UNEXPLAINED = 0.07  # the share of their variance that new hard iron may leave
_IRON_DOUBT = 0.2  # the error of the fitted step, as a share of it
_SAME_FIELD = 4.0  # µT: with strength and dip this close, only the heading is in question
_NEW_FIELD_AFTER = 30.0  # s in motion after which a steady field of another strength is adopted


@inner
def explain_misfit(state: State, field: Triple, body_axes: Axes, share: float) -> None:
    """Add a rejected field to the fit, and act if that has found the cause."""
    compass, misfit, earth = state.compass, state.compass.misfit, get(state.estimate, FIELD)
    _accumulate(misfit, minus(field, earth), body_axes, share)
    if misfit.duration < _MEMORY * 2 / 3:
        return
    mean = get(misfit.world, 0)
    scatter = misfit.square - dot(mean, mean)
    if scatter > _SCATTER**2:
        iron, explained = _fit_iron(misfit)
        if explained > (1 - _UNEXPLAINED) * scatter:
            _adopt_iron(state, iron)
            return
    if scatter > max(_SCATTER, _STEADY_SHARE * length(mean)) ** 2:
        return
    east, north, up = plus(earth, mean, 1.0)
    sideways = math.hypot(east, north) - math.hypot(earth[0], earth[1])
    same = math.hypot(sideways, up - earth[2]) < _SAME_FIELD
    patience = _NEW_FIELD_AFTER if state.rest.at_rest or not same else RESET_AFTER
    trusted_for = compass.aid.failing_since - compass.started_at
    overdue = is_overdue(compass.aid, state.now[TIME], patience, trusted_for)
    if overdue and (same or not state.rest.at_rest):
        compass.started = False


@inner
def _adopt_iron(state: State, iron: Triple) -> None:
    """Follow new hard iron. A fit that also needs a new field must stand the test for longer."""
    compass, misfit = state.compass, state.compass.misfit
    mean_axes = (get(misfit.axes, 0), get(misfit.axes, 3), get(misfit.axes, 6))
    left = length(minus(get(misfit.world, 0), combine(mean_axes, iron)))
    if left > max(_SAME_FIELD, _IRON_DOUBT * length(iron)):
        if misfit.duration < 2 * _MEMORY:
            return
        compass.started = False
    add(state.estimate, HARD_IRON, iron, 1.0)
    forget(state, HARD_IRON, 3, _SCATTER**2 + (_IRON_DOUBT * length(iron) / 2) ** 2)
    misfit.duration = compass.unrest = 0.0
    state.news = True


@inner
def _accumulate(misfit: Misfit, residual: Triple, body_axes: Axes, share: float) -> None:
    misfit.duration += share
    weight = share / min(misfit.duration, _MEMORY)
    for i in range(3):
        approach(misfit.axes, 3 * i, body_axes[i], weight)
    approach(misfit.world, 0, residual, weight)
    approach(misfit.body, 0, project(body_axes, residual), weight)
    misfit.square += weight * (dot(residual, residual) - misfit.square)


@inner
def _fit_iron(misfit: Misfit) -> tuple[Triple, float]:
    """Fit residual = R iron + constant; return the iron and the variance that it explains.

    With M the mean of the attitudes R, (I − MᵀM) iron = mean(Rᵀ residual) − Mᵀ mean(residual).
    """
    mean_axes = (get(misfit.axes, 0), get(misfit.axes, 3), get(misfit.axes, 6))
    pull = minus(get(misfit.body, 0), project(mean_axes, get(misfit.world, 0)))
    x = minus((1 + _RIDGE, 0.0, 0.0), project(mean_axes, mean_axes[0]))
    y = minus((0.0, 1 + _RIDGE, 0.0), project(mean_axes, mean_axes[1]))
    z = minus((0.0, 0.0, 1 + _RIDGE), project(mean_axes, mean_axes[2]))
    adjugate = (cross(y, z), cross(z, x), cross(x, y))
    iron = scaled(project(adjugate, pull), 1 / dot(x, adjugate[0]))
    return iron, dot(iron, pull)
