"""The MPI transport."""

import os
import sys
import threading
import time
from typing import Any, NoReturn

from ne_mpi.errors import InputError
from ne_mpi.parallel.launcher import ranks_on_node


class MpiTransport:
    def __init__(self, launched: int) -> None:
        try:
            import mpi4py

            mpi4py.rc(initialize=False, finalize=True)
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"started as {launched} tasks, but MPI cannot be loaded "
                f"({str(error).splitlines()[0]}). Load the cluster's MPI, or install the extra "
                "`mpich`, or start a single process."
            ) from None
        library = " ".join(MPI.Get_library_version().split()[:3])
        mismatch = InputError(
            f"the launcher started {launched} tasks, but it and the MPI library ({library}) do not "
            "match. Use the mpirun of that library or `srun --mpi=pmi2`, or build mpi4py against "
            "the cluster's MPI."
        )
        if not MPI.Is_initialized():
            if "OMPI_COMM_WORLD_SIZE" in os.environ and library.startswith("MPICH"):
                raise mismatch  # MPICH would abort, without a word on why.
            MPI.Init_thread()
        self.rank, self.size = MPI.COMM_WORLD.Get_rank(), MPI.COMM_WORLD.Get_size()
        if self.size < launched:
            raise mismatch
        self.wake = threading.Event()
        self.ranks_on_node = min(ranks_on_node(), self.size)
        self._comm = pkl5.Intracomm(MPI.COMM_WORLD.Dup())  # Sends arrays as raw buffers.
        self._sending: list[Any] = []

    def send(self, rank: int, item: Any) -> None:
        self._sending.append(self._comm.isend(item, rank))

    def receive(self) -> Any:
        # MPI may only notice an arrival during one probe, and show it to the next.
        message = self._comm.improbe() or self._comm.improbe()
        return message.recv() if message else None

    def is_sending(self) -> bool:
        self._sending = [request for request in self._sending if not request.test()[0]]
        return bool(self._sending)

    def close(self) -> None:
        """Leave together, taking in any late letters on the way."""
        barrier = None
        while not (barrier and barrier.Test()):
            if not barrier and not self.is_sending():
                barrier = self._comm.Ibarrier()
            if self.receive() is None:
                time.sleep(0.002)
        self._comm.Free()

    def abort(self, message: str) -> NoReturn:
        """End every rank at once."""
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.3)  # The launcher drops output that it has not yet passed on.
        self._comm.Abort(1)
        os._exit(1)
