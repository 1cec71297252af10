"""Writes DAY, a final-pricing file of 48 periods, by repeating those of an old SCHEDULE."""

import sys
from collections import defaultdict

import gamspy_base
from gams.core import gdx

schedule, day = sys.argv[1:]
source, target = gdx.new_gdxHandle_tp(), gdx.new_gdxHandle_tp()
for handle in (source, target):
    gdx.gdxCreateD(handle, gamspy_base.directory, gdx.GMS_SSSIZE)
assert gdx.gdxOpenRead(source, schedule)[0]
assert gdx.gdxOpenWriteEx(target, day, "nzdispatch", 0)[0]


def records(number: int) -> list[tuple[list[str], float]]:
    count = gdx.gdxDataReadStrStart(source, number)[1]
    found = [gdx.gdxDataReadStr(source)[1:3] for _ in range(count)]
    gdx.gdxDataReadDone(source)
    return [(keys, values[gdx.GMS_VAL_LEVEL]) for keys, values in found]


times = [keys[0] for keys, _ in records(gdx.gdxFindSymbol(source, "i_studyTradePeriod")[1])]
copies = defaultdict(list)  # forwards and then backwards, so that no step is a jump
for index, time in enumerate((3 * (times + times[::-1]))[:48]):
    copies[time].append(f"TP{index + 1}")

values = gdx.doubleArray(gdx.GMS_VAL_MAX)
for number in range(1, gdx.gdxSystemInfo(source)[1] + 1):
    _, name, dimensions, kind = gdx.gdxSymbolInfo(source, number)
    gdx.gdxDataWriteStrStart(target, name, "", dimensions, kind, 0)
    for keys, values[gdx.GMS_VAL_LEVEL] in records(number):
        for first in copies.get(keys[0], keys[:1]) if keys else [None]:
            gdx.gdxDataWriteStr(target, [first, *keys[1:]] if keys else [], values)
    gdx.gdxDataWriteDone(target)
gdx.gdxClose(target)
