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
        """Return the first input of the optimal plan.

        Parameters
        ----------
        x : array_like of (nx)
            The state.
        y_ref, u_ref, d, u_price, y_price : array_like, optional
            The references and the measured disturbance, by default at the operating point, and the prices per unit,
            by default zero. Each is one vector, or one row per step of the horizon for preview.
        u_prev : array_like of (nu), optional
            It replaces the remembered previous input.

        Raises
        ------
        NoSolutionError
            If there is no optimal plan and no fallback gives an input.
        """
        return self._set_up().run_step(x, y_ref, u_ref, d, u_prev, u_price, y_price)


cdef class OutputFront(Front):
    def step(self, y, y_ref=None, u_ref=None, *, d=None, u_prev=None, u_price=None, y_price=None):
        """Return the next input for the measured outputs `y`. None, for `y` or an entry, is a missing measurement.

        `u_ref` guides only the inputs that `y_ref` leaves free. The rest is as for `MPC.step`.
        A step that raises leaves the estimate as it was, unless the tick before it had no solution either.
        """
        return self._set_up().run_step(y, y_ref, u_ref, d, u_prev, u_price, y_price)
