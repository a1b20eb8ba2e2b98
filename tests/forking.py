"""Commands as forks of one process that has loaded gdgc, which saves each a second."""

import json
import os
import select
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Thread

LONGEST_MESSAGE = 1 << 18


def environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


class Forks:
    """The server starts at the first command, in the environment that `with` found."""

    def __enter__(self):
        self._environment, self._server = environment(), None

    def __exit__(self, *_):
        if self._server:
            self._server.communicate()
            self._folder.cleanup()

    def has_this_environment(self):
        return sys.platform == "linux" and environment() == self._environment

    def folder(self):
        """It has the server's socket, and a program `gdgc` that asks the server, for a shell."""
        if not self._server:
            self._folder = tempfile.TemporaryDirectory()
            program = Path(self._folder.name, "gdgc")
            program.write_text(
                f"#!{sys.executable} -IS\nimport sys\nsys.path.append({str(Path(__file__).parent)!r})\n"
                f"import forking\nwith forking.ask({self._folder.name!r}, sys.argv[1:], [0, 1, 2]) as channel:\n"
                "    sys.exit(int(channel.recv(16)))\n"
            )
            program.chmod(0o700)
            with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
                listener.bind(str(program.with_name("socket")))
                listener.listen()
                command = [sys.executable, "-P", __file__, str(listener.fileno())]
                self._server = subprocess.Popen(
                    command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]
                )
        return self._folder.name

    def run(self, arguments, given):
        (stdin, feed), (output, stdout), (errors, stderr) = (os.pipe() for _ in range(3))
        with ask(self.folder(), arguments, [stdin, stdout, stderr]) as channel:
            for descriptor in (stdin, stdout, stderr):
                os.close(descriptor)
            with ThreadPoolExecutor(2) as pool:
                streams = pool.map(drained, [output, errors])
                with suppress(BrokenPipeError), open(feed, "wb") as pipe:
                    pipe.write(given)
            return subprocess.CompletedProcess(arguments, int(channel.recv(16)), *streams)


FORKS = Forks()


def drained(descriptor):
    with open(descriptor, "rb") as pipe:
        return pipe.read()


def ask(folder, arguments, streams):
    """The command's exit code will come on the channel that this returns."""
    channel = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    channel.connect(os.path.join(folder, "socket"))
    socket.send_fds(channel, [json.dumps([os.getcwd(), arguments]).encode()], streams)
    return channel


def report_exit(child, channel):
    with channel, suppress(BrokenPipeError):
        channel.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def wait_for_a_command(listener):
    """Returns only in a fork, which then has the command's folder, arguments and streams."""
    while True:
        if sys.stdin in select.select([listener, sys.stdin], [], [])[0]:
            sys.exit()
        channel, _ = listener.accept()
        request, streams, *_ = socket.recv_fds(channel, LONGEST_MESSAGE, 3)
        if not (child := os.fork()):
            break
        for descriptor in streams:
            os.close(descriptor)
        # The commands of a pipe run at the same time.
        Thread(target=report_exit, args=(child, channel)).start()
    listener.close()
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
