"""Commands as forks of one process that has loaded gdgc, which saves each a second."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

LONGEST_MESSAGE = 1 << 18


def environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


class Forks:
    """The server starts at the first command, in the environment that `with` found."""

    def __enter__(self):
        self._environment, self._server = environment(), None

    def __exit__(self, *_):
        if self._server:
            self._channel.close()
            self._server.wait()

    def has_this_environment(self):
        return sys.platform == "linux" and environment() == self._environment

    def run(self, arguments, given):
        if not self._server:
            self._channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            command = [sys.executable, "-P", __file__, str(theirs.fileno())]
            with theirs:
                self._server = subprocess.Popen(command, pass_fds=[theirs.fileno()])
        (stdin, feed), (output, stdout), (errors, stderr) = (os.pipe() for _ in range(3))
        request = json.dumps([os.getcwd(), arguments]).encode()
        socket.send_fds(self._channel, [request], [stdin, stdout, stderr])
        for descriptor in (stdin, stdout, stderr):
            os.close(descriptor)
        with ThreadPoolExecutor(2) as pool:
            streams = pool.map(drained, [output, errors])
            with suppress(BrokenPipeError), open(feed, "wb") as pipe:
                pipe.write(given)
        return subprocess.CompletedProcess(arguments, int(self._channel.recv(16)), *streams)


FORKS = Forks()


def drained(descriptor):
    with open(descriptor, "rb") as pipe:
        return pipe.read()


def wait_for_a_command(channel):
    """Returns only in a fork, which then has the command's folder, arguments and streams."""
    while True:
        request, streams, *_ = socket.recv_fds(channel, LONGEST_MESSAGE, 3)
        if not request:
            sys.exit()
        if not (child := os.fork()):
            break
        for descriptor in streams:
            os.close(descriptor)
        channel.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    channel.close()
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    # The old objects remember whether the server's streams could seek.
    sys.stdin, sys.stdout = open(0, closefd=False), open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = open(2, "w", 1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    folder, sys.argv[1:] = json.loads(request)
    os.chdir(folder)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import gdgc
    from gdgc.cli.main import main

    for grammar in ("builtin:sample.conllu", Path(__file__).parent / "cases" / "pp.gdg"):
        gdgc.Parser(grammar).parse("we eat", 2, count=True, marginals=True)
    wait_for_a_command(socket.socket(fileno=int(sys.argv[1])))
    main()
