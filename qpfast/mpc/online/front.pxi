"""The bases of the linear controllers, which forward the calls of a tick without a Python frame."""


cdef class Front:
    cdef public Controller _compiled

    cdef inline Controller _set_up(self):
        if self._compiled is None:
            raise QPFastError("this controller was never set up")
        return self._compiled

    def update(self, **changes):
        """Change limits, weights, the model or the constraint matrices, keeping the working set and any estimate.

        Sizes, the horizon and the blocks are fixed. Bad values raise `QPFastError` and change nothing.
        """
        self._set_up().update(changes)


cdef class StateFront(Front):
    def step(self, x, y_ref=None, u_ref=None, *, d=None, u_prev=None, u_price=None, y_price=None):
        """Return the first input of the optimal plan from state x, as a new array.

        Omitted references and the measured disturbance ``d`` are at the operating point, and omitted prices are zero.
        Each is one vector, or one row per step of the horizon for preview. ``u_prev`` replaces the remembered
        previous input. Raises `NoSolutionError` if there is no optimal plan and no fallback gives one.
        """
        return self._set_up().step(x, y_ref, u_ref, d, u_prev, u_price, y_price)


cdef class OutputFront(Front):
    def step(self, y, y_ref=None, u_ref=None, *, d=None, u_prev=None, u_price=None, y_price=None):
        """Return the next input for the measured outputs `y`. None, for `y` or an entry, is a missing measurement.

        `u_ref` guides only the inputs that `y_ref` leaves free. The rest is as for `MPC.step`.
        A step that raises leaves the estimate as it was.
        """
        return self._set_up().step(y, y_ref, u_ref, d, u_prev, u_price, y_price)
