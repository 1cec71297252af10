"""Copies the stand-in day to FOLDER as each of the first ten days of March 2025."""

import shutil
import sys
from pathlib import Path

import gamspy_base
from gams.core import gdx

source, folder = map(Path, sys.argv[1:])
for day in range(1, 11):
    shutil.copyfile(source, copy := folder / f"{day:02}.gdx")
    handle = gdx.new_gdxHandle_tp()
    gdx.gdxCreateD(handle, gamspy_base.directory, gdx.GMS_SSSIZE)
    assert gdx.gdxOpenAppend(handle, str(copy), "nzdispatch")[0]
    for number in range(1, gdx.gdxSystemInfo(handle)[2] + 1):
        if (label := gdx.gdxUMUelGet(handle, number)[1]).startswith("28-FEB"):
            gdx.gdxRenameUEL(handle, label, label.replace("28-FEB", f"{day:02}-MAR"))
    gdx.gdxClose(handle)
