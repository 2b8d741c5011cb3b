from typing import final

from qpfast.core.problem.compiled import Path

@final
class Priorities: ...

@final
class LexicographicPath(Path): ...
