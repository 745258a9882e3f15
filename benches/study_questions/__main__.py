"""How long ordinary questions take: `python benches/study_questions [COUNT [FIRST [MOST]]]`.

It asks COUNT questions, from the seed FIRST on, and gives their processor time in yardsticks. A
question is stopped after MOST yardsticks. Refusals and faults are listed, and counted.
"""

import os
import signal
import sys
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1]))

from questions import Question, question

import sojourn as sj
from harness import yardstick

AIM = 4
"""The yardsticks within which an ordinary question should end."""


def seconds_for(asked: Question, limit: float) -> tuple[float, str]:
    """The processor time of a question, and how it ended if it gave no answer."""
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    start, ending = time.process_time(), ""
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        str(asked.ask())
    except KeyboardInterrupt:
        if time.process_time() - start < 0.99 * limit:
            raise
        ending = "stopped"
    except sj.SojournError as error:
        ending = f"refused: {error}"
    except Exception as error:
        ending = f"FAULT: {error!r}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start, ending


def main(count: int = 1000, first: int = 0, most: int = 30) -> None:
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    unit, by_kind, endings = yardstick(), defaultdict(list), Counter()
    for seed in range(first, first + count):
        asked = question(seed)
        seconds, ending = seconds_for(asked, most * unit)
        by_kind[asked.kind].append(seconds / unit)
        endings[ending.partition(":")[0] or "answered"] += 1
        if ending or seconds > AIM * unit:
            print(f"{seed} {asked.kind}: {seconds / unit:.1f} {ending}\n    {asked.subject}")

    print(f"\n| Question | Asked | Median | Longest | Over {AIM} |\n" + "| --- " * 5 + "|")
    everything = [time for times in by_kind.values() for time in times]
    for kind, times in [*sorted(by_kind.items()), ("all", everything)]:
        slow = sum(each > AIM for each in times)
        print(f"| {kind} | {len(times)} | {median(times):.2f} | {max(times):.1f} | {slow} |")
    print(f"\n{dict(endings)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
