"""Seeing, through the public interface, what a term computes and what a fit warns of."""

import warnings

import surveydiag as sd


def told(action):
    """The result, and the text of its SurveyWarnings. Any other warning is an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", sd.SurveyWarning)
        result = action()
    return result, " ".join(str(each.message) for each in caught)


def fit(formula, data, **options):
    """A fit under the weights w, and the text of its warnings."""
    return told(lambda: sd.glm(formula, sd.Design(data, weights="w"), **options))


def values_of(code, frame):
    """The code's value in each row, with NaN for those left out."""
    found, _ = told(lambda: sd.glm(f"I({code}) ~ 1", sd.Design(frame)))
    return (found.fittedvalues + found.resid).reindex(frame.index).to_numpy()


def rows_in(subpop, frame):
    """The labels of the rows that a condition chooses."""
    design = sd.Design(frame.assign(response=range(len(frame))))
    return list(told(lambda: sd.glm("response ~ 1", design, subpop=subpop))[0].resid.index)
