"""The problem, the point, the check and the certificates, which all paths share."""
