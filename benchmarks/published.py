"""The best published root bounds of the doubly nonnegative relaxation.

They are figures from the result files of BBCPOP and SDPNAL+ in github.com/napinoco/BBCPOP_dev, and of
Brixius and Goux (2026, unrefereed) in github.com/natebrix/qap. Some of those runs stopped short of
convergence, so a higher certified bound is no contradiction.
"""

import csv
from pathlib import Path

from dnnqap.model.instance import Instance
from dnnqap.qaplib import catalogue


def _figures(text: str) -> dict[str, float]:
    return {name: float(value) for name, value in (word.split("=") for word in text.split())}


BBCPOP = _figures("""
    tai12b=39464035.7 chr15a=9895.923 chr18a=11097.889 chr20a=2191.938 bur26a=5426095.03
    bur26b=3817277.41 bur26g=10116571.1
""")
SDPNAL_PLUS = _figures("""
    chr12a=9551.969 chr12b=9742 chr15c=9504 chr18b=1533.892 chr20b=2298 chr25a=3795.96 bur26d=3820600.62
    bur26e=5386576.82 tai30b=598982211 tai35a=2216573.12
""")
BRIXIUS_GOUX = _figures("""
    had12=1652 nug12=567.99 rou12=235528 scr12=31409.96 tai12a=224416 had14=2724 nug15=1140.56
    tai15a=377100.21 esc16a=63.285 esc16b=290 esc16d=13 esc16e=26.337 esc16h=976.228 esc16i=11.375
    esc16j=7.794 nug16a=1599.281 had18=5357.783 nug18=1893.539 had20=6921.964 nug20=2506.345
    rou20=695180.032 scr20=106801.788 tai20a=671674.651 nug21=2381.926 nug25=3625.866
    tai25b=337736747.728 kra30a=86836.56 nug30=5949.444 tai30a=1706869.941 tho30=143575.409
    tai35b=269653226.765 tai40b=609163540.346 tho40=226517.641 sko42=15334.061 sko49=22652.464
    tai50b=431082189.175 wil50=48123.91 tai60b=592687737.119
""")
PLAIN = BBCPOP | SDPNAL_PLUS | BRIXIUS_GOUX

WITH_CUTS = _figures("""
    tai25b=344227914.5 nug30=5995.9 tai30b=636919473.2 tho30=146123.7 tai35b=280789619.8
    tai40b=636079618.2 tho40=230659.6 sko42=15491.7 sko49=22861.2 tai50b=455919510.8 wil50=48302.3
    tai60b=606041780.7
""")
"""By Brixius and Goux."""

RECORDS = _figures("""
    sko49=22941 wil50=48397 sko56=33449 sko64=47078 sko72=64643 sko81=88592 sko90=112423 sko100a=147971
    sko100b=149668 sko100c=144168 sko100d=145351 sko100e=145249 sko100f=144755 wil100=269313
    tai80b=801397334 tai100b=1160455924 tai150b=473337386 tho150=7854894
""")
"""Of open instances: Hans Mittelmann's page as of 2026-08-26, and Brixius and Goux for tai80b."""
NODES = _figures("""
    nug20=141 nug25=696 nug27=676 nug28=1736 nug30=828 kra30a=198 kra30b=1686 kra32=10807 tho30=11205
    tai35b=922 tai40b=733 sko42=68312 tai50b=5085 tai60b=331149
""")
"""The smallest trees of Brixius and Goux."""
CORE_HOURS = _figures("sko42=327 tai50b=51 tai60b=3597")
"""What those trees took on their hardware."""

with (Path(__file__).parent / "best_known_beyond.csv").open() as _stream:
    BEYOND_QAPLIB = {row["instance"]: int(row["best_known"]) for row in csv.DictReader(_stream)}
"""The best known costs of instances outside QAPLIB. docs/search.md says where they come from."""


def best_known(name: str, instance: Instance) -> int | None:
    known = catalogue.best_known(instance)
    return known.cost if known else BEYOND_QAPLIB.get(name)
