"""Generate `data/example`: an invented country with about as many PSUs and strata as SIPP has.

Counties lie along a line in each region. Neighbours form PSUs, some borders move between the censuses, and each design
cuts its PSUs into strata of equal population by a score that has drifted.

    python data/generate_example.py [FOLDER]
"""

import csv
import itertools
import math
import random
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

SEED = 1993
REGIONS = {"Northeast": (260, 12), "Midwest": (1000, 30), "South": (1350, 46), "West": (440, 17)}
"""Counties, and strata that are not self-representing."""
SELF_REPRESENTING = 500_000


class County(NamedTuple):
    code: str
    population: tuple[int, int]
    score: tuple[float, float]
    starts_psu: tuple[bool, bool]


def counties(rng: random.Random, region: int, count: int) -> list[County]:
    made = []
    for number in range(count):
        before = math.exp(rng.normalvariate(10.2, 1.35))
        score, is_border = math.log(before) + rng.normalvariate(0, 0.9), rng.random() < 0.62
        made.append(
            County(
                code=f"{region * 10 + number // 400 + 1:02}{number % 400 * 2 + 1:03}",
                population=(round(before), round(before * math.exp(rng.normalvariate(0.04, 0.09)))),
                score=(score, score + rng.normalvariate(0, 0.45)),
                starts_psu=(is_border or number == 0, is_border != (rng.random() < 0.06) or number == 0),
            )
        )
    return made


def psus_of(places: list[County], census: int) -> dict[str, list[County]]:
    """A PSU is named after its first county."""
    numbers = itertools.accumulate(county.starts_psu[census] for county in places)
    groups = itertools.groupby(zip(numbers, places, strict=True), key=lambda pair: pair[0])
    return {members[0].code: members for members in ([county for _, county in group] for _, group in groups)}


def stratify(psus: dict[str, list[County]], census: int, region: str, count: int) -> dict[str, dict[str, int]]:
    sizes = {psu: sum(county.population[census] for county in members) for psu, members in psus.items()}
    large = [psu for psu in psus if sizes[psu] >= SELF_REPRESENTING]
    strata = {f"{region}-SR{number:02}": {psu: sizes[psu]} for number, psu in enumerate(large, 1)}
    rest = sorted(psus.keys() - large, key=lambda psu: max(county.score[census] for county in psus[psu]))
    share, passed = sum(sizes[psu] for psu in rest) / count, 0
    for psu in rest:
        strata.setdefault(f"{region}-{int((passed + sizes[psu] / 2) / share) + 1:02}", {})[psu] = sizes[psu]
        passed += sizes[psu]
    return strata


def draw(rng: random.Random, sizes: dict[str, int]) -> list[str]:
    """Two PSUs by Brewer's method, or all of them."""
    if len(sizes) <= 2:
        return list(sizes)
    shares = {psu: size / sum(sizes.values()) for psu, size in sizes.items()}
    first = max(sizes, key=sizes.__getitem__)
    if shares[first] < 0.5:
        first = rng.choices(list(sizes), [p * (1 - p) / (1 - 2 * p) for p in shares.values()])[0]
    others = [psu for psu in sizes if psu != first]
    return [first, rng.choices(others, [sizes[psu] for psu in others])[0]]


def write(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def generate(folder: Path) -> None:
    rng = random.Random(SEED)
    designs: list[dict[str, dict[str, int]]] = [{}, {}]
    pieces: dict[tuple[str, str], int] = {}
    for number, (region, (count, strata)) in enumerate(REGIONS.items()):
        places = counties(rng, number, count)
        homes = []
        for census, design in enumerate(designs):
            psus = psus_of(places, census)
            design |= stratify(psus, census, region, strata)
            homes.append({county.code: psu for psu, members in psus.items() for county in members})
        for county in places:
            key = homes[0][county.code], homes[1][county.code]
            pieces[key] = pieces.get(key, 0) + county.population[1]

    selected = {psu for sizes in designs[0].values() for psu in draw(rng, sizes)}
    initial, new = (
        sorted((psu, name, size) for name, sizes in design.items() for psu, size in sizes.items()) for design in designs
    )
    folder.mkdir(parents=True, exist_ok=True)
    marked = [(*row, int(row[0] in selected)) for row in initial]
    write(folder / "initial_psus.csv", "psu stratum size selected", marked)
    write(folder / "new_psus.csv", "psu stratum size", new)
    write(folder / "crosswalk.csv", "initial_psu new_psu size", [(*key, size) for key, size in pieces.items()])
    for label, design in zip(("initial", "new"), designs, strict=True):
        sample_sizes = [(name, min(2, len(design[name]))) for name in sorted(design)]
        write(folder / f"{label}_strata.csv", "stratum sample_size", sample_sizes)


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("example"))
