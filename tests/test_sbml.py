"""The export, checked by libSBML and by solving the master equation of the exported reactions."""

import functools
import math

import libsbml
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from support import reference, shipped
from test_laws import FUNCTIONS

import gillespie_cable as gc

NAMES = {"min": min, "max": max, "exp": math.exp, "sqrt": math.sqrt, "piecewise": lambda a, test, b: a if test else b}


def function_of(node):
    code = compile(libsbml.formulaToL3String(node).replace("^", "**"), "law", "eval")
    return functools.partial(eval, code, NAMES)


def mean_atp(model, cells, end):
    """At the end, from the document alone."""
    values = {parameter.getId(): parameter.getValue() for parameter in model.getListOfParameters()}
    start = {s.getId(): s.getInitialAmount() for s in model.getListOfSpecies() if not s.getBoundaryCondition()}
    laws = [function_of(reaction.getKineticLaw().getMath()) for reaction in model.getListOfReactions()]
    states, number, jumps = [start], {tuple(start.values()): 0}, []
    for source, state in enumerate(states):
        for law, reaction in zip(laws, model.getListOfReactions(), strict=True):
            if law(state | dict.fromkeys(values, 1)) > 0:
                after = dict(state)
                for step, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                    for species in references:
                        after[species.getSpecies()] += step * species.getStoichiometry()
                if number.setdefault(tuple(after.values()), len(states)) == len(states):
                    states.append(after)
                jumps.append((source, number[tuple(after.values())], law))
    p, now, (sources, targets, _) = np.eye(1, len(states))[0], 0, zip(*jumps, strict=True)
    events = [(e.getTrigger().getMath().getChild(1).getValue(), e.getListOfEventAssignments()) for e in model.events]
    for time, assignments in [*(event for event in events if event[0] < end), (end, [])]:
        flow = sparse.csr_array(([law(states[k] | values) for k, _, law in jumps], (targets, sources)), (len(p),) * 2)
        p, now = expm_multiply((flow - sparse.diags_array(flow.sum(axis=0))) * (time - now), p), time
        values |= {change.getVariable(): change.getMath().getValue() for change in assignments}
    rules = {rule.getVariable(): function_of(rule.getMath()) for rule in model.getListOfRules()}
    names = [f"atp_{cell}" for cell in range(cells)]
    return [p @ [rules[name](state) if rules else state[name] for state in states] for name in names]


@pytest.mark.parametrize(
    ("name", "changes"),
    [("yeast_glucose_pulse", {}), ("custom_laws", {}), ("custom_laws", FUNCTIONS)],
)
def test_the_export_is_valid_and_is_the_same_model(name, changes):
    scenario = shipped(name, changes)
    document = libsbml.readSBMLFromString(gc.to_sbml(scenario))
    document.checkConsistency()
    assert (document.getLevel(), document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)) == (3, 0)
    atp = mean_atp(document.getModel(), scenario.cells, scenario.time[-1])
    assert atp == pytest.approx(reference(name)["mean"]["atp"][-1], abs=1e-8)


@pytest.mark.parametrize("name", ["mortal_cable", "finite_transfer"])
def test_deaths_and_transfer_are_exported(name):
    scenario = shipped(name, {"cable.cells": 2, "zone": None, "environment.donor": 0.5})
    document = libsbml.readSBMLFromString(gc.to_sbml(scenario))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    atp = mean_atp(document.getModel(), 2, scenario.time[-1])
    assert atp == pytest.approx(gc.solve(scenario).mean["atp"][-1], abs=1e-8)


def test_a_mixture_is_refused():
    with pytest.raises(gc.CableError, match="no random initial state"):
        gc.to_sbml("starving_cell")
