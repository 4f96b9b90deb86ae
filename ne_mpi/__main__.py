import sys

from ne_mpi.cli import main

sys.exit(main())
