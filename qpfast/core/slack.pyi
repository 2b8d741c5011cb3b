# Used from Cython only; see slack.pxd.
