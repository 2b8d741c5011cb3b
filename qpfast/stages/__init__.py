"""The stage-wise optimal control problem, its dense and sparse QPs, and the tick. It knows no option's name."""
