"""Questions and answers over a byte stream that may lose, change, repeat or invent bytes."""

import random
import time
from typing import Protocol

from . import frames, protocol
from .protocol import Answer, Handshake, Kind, LinkError

ATTEMPTS = 40  # for one question
_FIRST_WAIT = 0.25  # seconds for an answer, until we have seen how long they take
_SHORTEST_WAIT = 0.05
_QUIET = 0.02  # after damage: a polling target loses what it is sent while it talks
_REMEMBERED_BYTES = 200


class Transport(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """The bytes at hand, as soon as there are any; none if `timeout` seconds bring none."""

    def close(self) -> None: ...


class Link:
    """Shakes hands at once, then asks one question at a time until it has that one's answer.

    Solving has no side effect, so asking again is always safe.
    """

    def __init__(
        self,
        transport: Transport,
        name: str,
        *,
        patience: float = 4.0,  # seconds for one question, with every retry
        baud: int | None = None,  # where bytes take time on a wire
        ticks_per_cycle: float = 1,
    ) -> None:
        self.retries = 0
        self.restarts = 0
        self._transport = transport
        self._name = name
        self.patience = patience
        self._byte_time = 10 / baud if baud else 0.0
        self._ticks_per_cycle = ticks_per_cycle
        self._decoder = frames.Decoder()
        self._wait = _FIRST_WAIT
        self._heard = b""
        # Answers to an earlier run may still lie in a buffer.
        self._sequence = random.SystemRandom().getrandbits(16)
        self.handshake = self._greet()
        self.retries = self.restarts = 0  # a target that was still booting is no fault

    def solve(self, parameters: bytes) -> Answer:
        for _ in range(3):
            payload = self._ask(Kind.ASK_SOLVE, parameters, 4 * self.handshake.output_count)
            if payload is None:
                raise LinkError(self._lost())
            if payload.startswith(self.handshake.tag):
                return protocol.parse_solution(payload, self.handshake, self._ticks_per_cycle)
            self._greet_again()
        raise LinkError(f"The firmware on {self._name} refuses its own solver's parameters.")

    def close(self) -> None:
        self._transport.close()

    def _greet(self) -> Handshake:
        payload = self._ask(Kind.ASK_HELLO, b"", 0)
        if payload is None:
            raise LinkError(self._stranger() if self._heard else self._silent(), unanswered=True)
        return protocol.parse_handshake(payload)

    def _greet_again(self) -> None:
        """After a restart the clock or the overhead may differ, but the solver must not."""
        handshake = self._greet()
        if handshake.identity != self.handshake.identity:
            raise LinkError(
                f"The firmware on {self._name} changed during the run, from {self.handshake} "
                f"to {handshake}. Let one program use the board at a time."
            )
        self.handshake = handshake

    def _ask(self, kind: Kind, payload: bytes, answer_bytes: int) -> bytes | None:
        """The answer's payload, which is empty for a refusal; None if we gave up."""
        self._sequence += 1
        question = protocol.question(kind, self._sequence, payload)
        frame, receipt = frames.encode(question), protocol.receipt(question)
        on_wire = 2 * (len(frame) + answer_bytes) * self._byte_time
        give_up = time.monotonic() + self.patience + 8 * on_wire
        self._heard = b""
        for attempt in range(ATTEMPTS):
            sent = time.monotonic()
            if sent >= give_up and attempt >= 3:  # the time may have passed with us suspended
                break
            self.retries += attempt > 0
            self._transport.write(frame)
            answer = self._listen(receipt, sent + self._wait + on_wire)
            if answer is not None:
                if attempt == 0:  # a later answer may belong to any of the attempts
                    taken = time.monotonic() - sent
                    self._wait = max(0.75 * self._wait + taken, _SHORTEST_WAIT)
                return answer
        return None

    def _listen(self, receipt: bytes, deadline: float) -> bytes | None:
        suspect = False
        while (left := deadline - time.monotonic()) > 0:
            data = self._transport.read(min(left, _QUIET) if suspect else left)
            if not data:
                if suspect:
                    return None
                break
            self._heard = (self._heard + data)[-_REMEMBERED_BYTES:]
            answer = None
            for body in self._decoder.feed(data):
                if body is None or self._is_trouble(body):
                    suspect = True
                elif body[0] in (Kind.HELLO, Kind.SOLUTION, Kind.REFUSED) and body[1:7] == receipt:
                    answer = body[7:]
            if answer is not None:
                return answer
        self._wait = min(2 * self._wait, self.patience / 8)
        return None

    def _is_trouble(self, body: bytes) -> bool:
        """Whether the target says that it may have missed the question."""
        if body[0] == Kind.FAULT:
            address = int.from_bytes(body[1:5], "little")
            place = f" at address 0x{address:08x}" if address else ""
            raise LinkError(
                f"The firmware on {self._name} crashed{place}. "
                "Check that the board is the one it was built for."
            )
        self.restarts += body[0] == Kind.BOOTED
        return body[0] in (Kind.BOOTED, Kind.DAMAGED)

    def _silent(self) -> str:
        return (
            f"{self._name} is silent: nothing came back from the handshake. Check that this is "
            "the board's port, that the firmware was uploaded and that no debugger has halted "
            "it; then press reset."
        )

    def _stranger(self) -> str:
        sample = protocol.printable(self._heard[-60:]).strip()
        return (
            f"{self._name} runs other firmware, or uses another baud rate: it sent {sample!r} "
            "and no eqp handshake. Upload the firmware (leave out --no-upload), or check --port."
        )

    def _lost(self) -> str:
        if self._heard:
            return (
                f"The link to {self._name} is too noisy: bytes arrive, but no whole answer. "
                "Check the cable and the power, and close other programs that use the port."
            )
        return (
            f"{self._name} stopped answering: it has hung, crashed or been halted. "
            "Check its power and any debugger, and run again."
        )
