"""Generate `data/example` and `data/many-psus`. Every place, name and figure in them is invented.

In the first, counties lie along a line in each region. Neighbours form PSUs, some borders move between the censuses,
and each design cuts its PSUs into strata of equal population by a score that has drifted. In the second, a province's
enumeration areas lie along one list, from which both designs draw systematically.

    python data/generate_example.py [FOLDER]
"""

import bisect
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
CENTRES = [(47.0, -27.0), (46.0, -37.0), (38.5, -33.0), (42.0, -46.0)]
"""Of the regions, which lie in the open ocean."""
SYLLABLES = [
    ["Al", "Bel", "Cor", "Dun", "El", "Fen", "Gar", "Hol", "Is", "Kel", "Lor", "Mar", "Nor", "Or", "Ros", "Tor"],
    ["a", "an", "e", "en", "i", "in", "o", "on", "u", "ver"],
    ["bank", "bury", "dale", "field", "ford", "gate", "holm", "ley", "mere", "moor", "stead", "ton", "wick", "wood"],
]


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


def describe(code: str, along: float, centre: tuple[float, float], radius: float) -> tuple[str, float, float]:
    """A name, a latitude and a longitude for the place that lies so far along a spiral around the centre."""
    rng = random.Random(f"place {code}")
    angle, distance = 60 * math.sqrt(along), radius * math.sqrt(along) * rng.uniform(0.93, 1.07)
    distance *= 1 + 0.15 * math.sin(3 * angle + centre[0])
    latitude, longitude = centre[0] + distance * math.sin(angle), centre[1] + 1.35 * distance * math.cos(angle)
    return "".join(map(rng.choice, SYLLABLES)), round(latitude, 3), round(longitude, 3)


def unemployed(code: str, population: int) -> int:
    return round(population * random.Random(f"work {code}").betavariate(6, 140))


def write(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def generate_example(folder: Path) -> None:
    rng = random.Random(SEED)
    designs: list[dict[str, dict[str, int]]] = [{}, {}]
    pieces: dict[tuple[str, str], int] = {}
    about = {}
    for number, (region, (count, strata)) in enumerate(REGIONS.items()):
        places = counties(rng, number, count)
        homes = []
        for census, design in enumerate(designs):
            psus = psus_of(places, census)
            design |= stratify(psus, census, region, strata)
            homes.append({county.code: psu for psu, members in psus.items() for county in members})
        for at, county in enumerate(places):
            about[county.code] = describe(county.code, at / count, CENTRES[number], math.sqrt(count) / 8)
            key = homes[0][county.code], homes[1][county.code]
            pieces[key] = pieces.get(key, 0) + county.population[1]

    selected = {psu for sizes in designs[0].values() for psu in draw(rng, sizes)}
    initial, new = (
        sorted((psu, name, size) for name, sizes in design.items() for psu, size in sizes.items()) for design in designs
    )
    folder.mkdir(parents=True, exist_ok=True)
    marked = [(*row, int(row[0] in selected), *about[row[0]]) for row in initial]
    write(folder / "initial_psus.csv", "psu stratum size selected name latitude longitude", marked)
    described = [(psu, name, size, *about[psu], unemployed(psu, size)) for psu, name, size in new]
    write(folder / "new_psus.csv", "psu stratum size name latitude longitude unemployed", described)
    write(folder / "crosswalk.csv", "initial_psu new_psu size", [(*key, size) for key, size in pieces.items()])
    for label, design in zip(("initial", "new"), designs, strict=True):
        sample_sizes = [(name, min(2, len(design[name]))) for name in sorted(design)]
        write(folder / f"{label}_strata.csv", "stratum sample_size", sample_sizes)


def systematic(rng: random.Random, sizes: dict[str, int], count: int) -> list[str]:
    step, start = sum(sizes.values()) / count, rng.random()
    ids, ends = list(sizes), list(itertools.accumulate(sizes.values()))
    return [ids[bisect.bisect(ends, (start + taken) * step)] for taken in range(count)]


def generate_many_psus(folder: Path) -> None:
    """Three initial strata of 480 areas each drew 40. Four new strata draw 30, and one area in 16 is newly built."""
    rng = random.Random(SEED)
    codes = [f"EA{number:04}" for number in range(1, 1537)]
    order = {code: at for at, code in enumerate(codes, 1)}
    before = {code: round(rng.lognormvariate(5, 0.4)) for code in codes}
    about = {code: describe(code, order[code] / len(codes), CENTRES[0], 0.8) for code in codes}
    initial = []
    for name, first in ("Centre", 0), ("Ring", 512), ("Rim", 1024):
        sizes = {code: before[code] for code in codes[first : first + 512] if order[code] % 16}
        drawn = systematic(rng, sizes, 40)
        initial += [(code, name, size, order[code], int(code in drawn), *about[code]) for code, size in sizes.items()]
    after = {code: round(size * rng.lognormvariate(0.03, 0.12)) for code, size in before.items()}
    names = "Centre", "Inner", "Outer", "Rim"
    new = [
        (code, names[(order[code] - 1) // 384], size, order[code], *about[code], unemployed(code, size))
        for code, size in after.items()
    ]
    folder.mkdir(parents=True, exist_ok=True)
    write(folder / "initial_psus.csv", "psu stratum size selection_order selected name latitude longitude", initial)
    write(folder / "new_psus.csv", "psu stratum size selection_order name latitude longitude unemployed", new)
    for label, rows, count in ("initial", initial, 40), ("new", new, 30):
        strata = [(name, count, "systematic") for name in sorted({row[1] for row in rows})]
        write(folder / f"{label}_strata.csv", "stratum sample_size selection_scheme", strata)


if __name__ == "__main__":
    data = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    generate_example(data / "example")
    generate_many_psus(data / "many-psus")
