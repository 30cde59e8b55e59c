"""Connects to a Dask scheduler, or says why it cannot."""

import json
import socket
from pathlib import Path
from typing import Any

from verigui.errors import InputError

CONNECT_SECONDS = 5


def connect(scheduler: str, folder: Path) -> Any:
    """A client for an address, or for a scheduler file in the working folder or in `folder`."""
    import distributed
    from distributed.comm import addressing

    address = _address(scheduler, folder)
    try:
        scheme, location = addressing.parse_address(address)
        security = _security(address) if scheme in ("tls", "wss") else None
        if scheme in ("tcp", "tls"):  # Dask itself would keep trying a port that is closed
            host = addressing.parse_host_port(location)
            socket.create_connection(host, CONNECT_SECONDS).close()
        return distributed.Client(
            address, timeout=CONNECT_SECONDS, set_as_default=False, security=security
        )
    except InputError:
        raise
    except (OSError, RuntimeError) as error:
        cause = f" ({error.__cause__})" if error.__cause__ else ""
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}{cause}.",
            code="scheduler",
            advice='To run on this machine instead, give --scheduler "".',
        ) from error
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"'{address}' is not a Dask scheduler's address, such as tcp://host:8786, "
            f"nor a scheduler file that exists: {error}"
        ) from error


def _address(scheduler: str, folder: Path) -> str:
    """`dask scheduler --scheduler-file` writes JSON that holds the scheduler's address."""
    if "://" in scheduler:
        return scheduler
    for path in (Path(scheduler).expanduser(), folder / scheduler):
        if path.is_file():
            try:
                return str(json.loads(path.read_bytes())["address"])
            except (OSError, ValueError, LookupError, TypeError) as error:
                raise InputError(
                    f"{path} is not a Dask scheduler file, which is JSON with an 'address'."
                ) from error
    if scheduler.lower().endswith(".json"):
        raise InputError(
            f"The scheduler file {scheduler} does not exist. Has the scheduler been started?"
        )
    return scheduler


def _security(address: str) -> Any:
    """The certificates that Dask's own configuration names."""
    import distributed

    advice = (
        "Set distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration, "
        "or the variables DASK_DISTRIBUTED__COMM__TLS__CA_FILE, …__CLIENT__CERT and …__CLIENT__KEY."
    )
    try:
        security = distributed.Security()
        context = security.get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read the certificates for {address}: {error}. {advice}"
        ) from error
    if context is None:
        raise InputError(f"{address} needs TLS certificates, and none are set. {advice}")
    return security
