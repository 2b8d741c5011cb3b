"""Try each form of a controller, also on plants that would not choose it."""

from contextlib import contextmanager

from qpfast.stages.compiled import insist_on_feedback

FORMS = ["plain", "feedback", "sparse"]


@contextmanager
def method_for(form):
    insist_on_feedback(form == "feedback")
    try:
        yield "sparse" if form == "sparse" else "dense"
    finally:
        insist_on_feedback(False)
