"""The check and the certificates, reachable from Python so that tests can offer them spoiled answers."""


def passes_check(Certificate certificate not None, x, multipliers, states):
    """States are as in `Result.working_set`, but twice that for a soft row beyond its side."""
    cdef int n = certificate.problem.n, m = certificate.problem.m
    cdef Point point = Point.__new__(Point, certificate.problem)
    x, multipliers, states = to_vector(x, "x", n), to_vector(multipliers, "y", n + m), to_vector(states, "s", n + m)
    point.take_guess(data_of(x), data_of(states))
    point.take_multipliers(data_of(multipliers))
    return certificate.check.evaluate(point, False, Scrutiny(NULL, False))


def proves_infeasible(Certificate certificate not None, y):
    y = to_vector(y, "y", certificate.problem.m)
    copy(certificate.farkas + certificate.problem.width, data_of(y), certificate.problem.m)
    return certificate.judge_farkas() == PROVEN


def is_ray(Certificate certificate not None, ray):
    ray = to_vector(ray, "ray", certificate.problem.n)
    copy(certificate.ray, data_of(ray), certificate.problem.n)
    return certificate.judge_ray()
