"""The pool of workers, or the shared cores, on which a log's response times were measured."""

from typing import NamedTuple

from .._errors import ModelError, shown
from .._laws.schedule import Schedule
from .._models.facility import SHARING, server_count
from .wording import counted, spelt

DISCIPLINES = ("fifo", SHARING)


class System(NamedTuple):
    servers: float
    discipline: str = "fifo"

    @property
    def sharing(self) -> bool:
        return self.discipline == SHARING

    def __str__(self) -> str:
        return counted(int(self.servers), "shared core" if self.sharing else "server")

    @property
    def options(self) -> str:
        """The options of `read_trace` that name this system."""
        count = spelt("observed_servers", int(self.servers))
        if self.sharing:
            return f"{count} and {spelt('observed_discipline', self.discipline)}"
        return count


def checked_system(servers: object, discipline: object) -> System | None:
    """The system that `observed_servers` and `observed_discipline` name, if any."""
    if not isinstance(discipline, str) or discipline not in DISCIPLINES:
        raise ModelError(
            f'observed_discipline is {shown(discipline)}; it must be "fifo" or "processor-sharing"'
        )
    if servers is None:
        if discipline != "fifo":
            raise ModelError(f"observed_discipline needs {spelt('observed_servers')} beside it.")
        return None
    if isinstance(servers, Schedule):
        if servers.values.min() < servers.values.max():
            raise ModelError(
                "observed_servers is a schedule, and waits can be taken out only for a number of "
                "servers that stays the same. Cut the log where the number changes, and read each "
                "part with its own. Or, if the log shows when each service began, name that column "
                f"with {spelt('start')} and leave out observed_servers."
            )
        servers = float(servers.values[0])
    return System(server_count("observed_servers", servers), discipline)
