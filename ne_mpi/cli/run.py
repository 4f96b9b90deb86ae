"""Run, resume or extend an ensemble or a campaign.

The same command goes on from wherever the last one stopped. To stop it, use Ctrl-C, SIGTERM or
SIGUSR1, or create the file STOP in the run's folder.
"""

from argparse import ArgumentParser, Namespace

from ne_mpi.cli.options import add_bar, add_config, add_threads, add_time_limit


def configure(parser: ArgumentParser) -> None:
    add_config(parser, "a config or campaign file")
    add_threads(parser)
    add_time_limit(parser)
    parser.add_argument(
        "--point", type=int, metavar="K", help="run only point K of a campaign, from 0"
    )
    parser.add_argument(
        "--part", default="0/1", metavar="K/M", help="run only the chains K, K+M, K+2M, ..."
    )
    add_bar(parser)
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="print the layout, memory, disk and core hours, and write nothing",
    )
    parser.add_argument(
        "--ranks", type=int, metavar="R", help="with --dry-run: plan for this many ranks"
    )
    parser.add_argument(
        "--node-cores", type=int, metavar="K", help="with --dry-run: the cores of the target node"
    )
    parser.add_argument(
        "--node-memory", metavar="SIZE", help="with --dry-run: its memory, such as 256G"
    )


def execute(args: Namespace) -> int:
    from ne_mpi.config.reader import parse_overrides
    from ne_mpi.errors import InputError
    from ne_mpi.parallel.stopping import WORK_LEFT
    from ne_mpi.production.launch import dry_run, launch

    overrides = parse_overrides(args.set)
    if args.dry_run:
        text = dry_run(
            args.config,
            overrides,
            workers=args.workers,
            ranks=args.ranks,
            point=args.point,
            threads=args.threads,
            node_cores=args.node_cores,
            node_memory=args.node_memory,
        )
        if text:
            print(text)
        return 0
    if args.ranks is not None:
        raise InputError("--ranks goes with --dry-run. To compute, use --workers or mpirun -n.")
    if args.node_cores is not None or args.node_memory is not None:
        flag = "--node-memory" if args.node_cores is None else "--node-cores"
        raise InputError(f"{flag} goes with --dry-run. A run sees its own node, so drop the flag.")
    complete = launch(
        args.config,
        overrides,
        workers=args.workers,
        time_limit=args.time_limit,
        began=args.began,
        point=args.point,
        part=args.part,
        bar=args.bar,
        threads=args.threads,
        owns_process=True,
    )
    return WORK_LEFT if complete is False else 0
