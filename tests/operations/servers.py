"""Servers of our own on loopback, each of which can be killed and started again with its data."""

import json
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psycopg
import requests

from tests.needs import lacking
from tests.running_demo import product_environment, wait_for

ROOT = Path(__file__).parents[2]


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in sockets]


def program(name, *folders):
    found = shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]]))
    return found or lacking(f"install {name}; docs/developing/contributing.md says from where")


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Process:
    """A command in a process group of its own."""

    def __init__(self, command, environment=(), is_ready=lambda: True, user=None):
        self.command, self.is_ready, self.user = [str(word) for word in command], is_ready, user
        self.environment = product_environment() | {name: str(v) for name, v in dict(environment).items()}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = None

    @property
    def log(self):
        return os.pread(self._log.fileno(), 2**30, 0).decode(errors="replace")

    def start(self):
        self.process = subprocess.Popen(
            self.command,
            env=self.environment,
            cwd="/",
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            user=self.user,
            start_new_session=True,
        )
        return self

    def wait_until_ready(self):
        wait_for(lambda: self.process.poll() is not None or self.is_ready(), 300, self.command[0])
        assert self.process.poll() is None, self.log[-3000:]
        return self

    def kill(self):
        if self.process.returncode is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def __enter__(self):
        try:
            return self.start().wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *exception):
        self.kill()


class Server(Process):
    """One with a folder and a port of its own."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="duocor-server-"))
        (self.port,) = free_ports(1)

    def __exit__(self, *exception):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


class Postgres(Server):
    def __init__(self):
        super().__init__()
        programs = Path(program("initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin"))[-1:])).parent
        user = "postgres" if os.geteuid() == 0 else None  # It will not run as root.
        if user:
            os.chown(self.folder, pwd.getpwnam(user).pw_uid, -1)
        setup = ["-D", self.folder, "-U", "duocor", "--auth=trust", "-E", "UTF8", "--locale=C.UTF-8", "-N"]
        subprocess.run([programs / "initdb", *setup], user=user, cwd="/", check=True, capture_output=True)
        command = [programs / "postgres", "-D", self.folder, "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        Process.__init__(self, command, is_ready=self._answers, user=user)

    def url(self, name):
        return f"postgres://duocor@127.0.0.1:{self.port}/{name}"

    def new_database(self, name):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres")):
            return True
        return False

    def kill(self):
        """Each of its children has a session of its own."""
        if self.process.returncode is None:
            self.process.send_signal(signal.SIGSTOP)
            listed = subprocess.run(["pgrep", "-P", str(self.process.pid)], capture_output=True, text=True)
            for child in listed.stdout.split():
                with suppress(ProcessLookupError):
                    os.kill(int(child), signal.SIGKILL)
        super().kill()


class Redis(Server):
    def __init__(self):
        super().__init__()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        options = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", self.folder]
        Process.__init__(self, [program("redis-server"), *options], is_ready=lambda: is_listening(self.port))


class RabbitMq(Server):
    def __init__(self):
        super().__init__()
        self.url = f"amqp://guest:guest@127.0.0.1:{self.port}//"
        names_port, node_port = free_ports(2)
        server = program("rabbitmq-server", "/usr/lib/rabbitmq/bin")
        (self.folder / "plugins").write_text("[].")
        environment = {
            "HOME": self.folder,
            "ERL_EPMD_PORT": names_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "duocor@localhost",
            "RABBITMQ_NODE_IP_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODE_PORT": self.port,
            "RABBITMQ_DIST_PORT": node_port,
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
            "RABBITMQ_CONF_ENV_FILE": self.folder / "none",
            "RABBITMQ_CONFIG_FILE": self.folder / "none",
            "RABBITMQ_ENABLED_PLUGINS_FILE": self.folder / "plugins",
            "RABBITMQ_MNESIA_BASE": self.folder / "data",
            "RABBITMQ_LOG_BASE": self.folder / "log",
        }
        # Erlang would start its name server itself, as a daemon that outlives us.
        both = ["sh", "-c", '"$0" & sleep 1; exec "$1"', program("epmd"), server]
        Process.__init__(self, both, environment, lambda: is_listening(self.port))


class S3(Server):
    """SeaweedFS, with a bucket and dummy keys."""

    def __init__(self):
        super().__init__()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        identity = {
            "name": "duocor",
            "credentials": [{"accessKey": "dummy", "secretKey": "dummy"}],
            "actions": ["Admin", "Read", "Write", "List"],
        }
        (self.folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        others = [f"{part}.port{kind}" for part in ("master", "volume", "filer") for kind in ("", ".grpc")]
        ports = zip([*others, "s3.port.grpc"], free_ports(7), strict=True)
        command = [
            *(program("weed"), "server", "-s3", f"-dir={self.folder}", f"-s3.config={self.folder}/s3.json"),
            *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-s3.port.iceberg=0"),
            *("-master.volumeSizeLimitMB=1024", "-volume.max=64", f"-s3.port={self.port}"),
            *(f"-{name}={port}" for name, port in ports),
        ]
        Process.__init__(self, command, {"HOME": self.folder}, self._takes_files)

    def url(self, prefix):
        return f"s3://dummy:dummy@duocor/{prefix}?endpoint_url={self.endpoint}&region=us-east-1"

    def _takes_files(self):
        import boto3
        from botocore.exceptions import BotoCoreError, ClientError

        if not is_listening(self.port):
            return False
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy", "region_name": "us-east-1"}
        client = boto3.client("s3", endpoint_url=self.endpoint, **keys)
        with suppress(BotoCoreError, ClientError):
            if not client.list_buckets()["Buckets"]:
                client.create_bucket(Bucket="duocor")
            return client.put_object(Bucket="duocor", Key="ready", Body=b"?")
        return False


class Proxy(Server):
    """Caddy on deploy/Caddyfile, with a certificate authority that only our clients trust."""

    def __init__(self, upstream_port):
        super().__init__()
        self.url = f"https://localhost:{self.port}"
        self.authority = str(self.folder / "caddy/pki/authorities/local/root.crt")
        options = [
            "admin off",
            "skip_install_trust",
            "auto_https disable_redirects",
            "default_bind 127.0.0.1",
        ]
        environment = {
            **dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"), self.folder),
            "CADDY_OPTIONS": "\n".join(options),
            "CADDY_TLS": "tls internal",
            "DUOCOR_URL": self.url,
            "DUOCOR_UPSTREAM": f"127.0.0.1:{upstream_port}",
        }
        command = [program("caddy"), "run", "--config", ROOT / "deploy/Caddyfile"]
        Process.__init__(self, command, environment, self._shakes_hands)

    def _shakes_hands(self):
        with suppress(OSError):
            requests.get(f"{self.url}/healthz", verify=self.authority, timeout=10)
            return True
        return False
