"""This module refuses some formats by name, since their lines could pass for another table."""

import re

from dnnqap.errors import InputError
from dnnqap.formats.cells.text import decode

_AS_LIST = "convert it to a list from,to,value"
_SIGNS = {
    r"^ *(EDGE_WEIGHT_TYPE *:|(NODE_COORD|EDGE_WEIGHT)_SECTION)": "TSPLIB's format; convert it to a table "
    "name,x,y or to a matrix of distances",
    r"^p[ \t]+(sp|edges?|col|max|min|asn|mat|tw)[ \t]+\d+[ \t]+\d+": f"the DIMACS format; {_AS_LIST}",
    r"\A0 *\n\d+[ \t]+\d+ *\n[01][ \t]+[01]{1,3} *\n": f"a Scotch graph; {_AS_LIST}, or to Matrix Market",
    r"\A(cmplt|hcub|tleaf|(mesh|torus)[23X]D)(\s+\d+)+\s*\Z": "a Scotch target; give --grid or --hierarchy",
    r"^(?i:\*vertices)[ \t]+\d": f"Pajek's format; {_AS_LIST}",
    r"<graphml\b": f"GraphML; {_AS_LIST}",
    r"^ *[LDCQ][CBMIG][NBLDCQ]\b.*\n?\s(?i:m(in|ax)imi[sz]e)\b": "QPLIB's format; give the two matrices",
}
_SCALE = re.compile(rb"(?m)^[ \t]*+(1\.0+e[-+]\d+) *\*[ \t]*$")


def refuse_foreign(data: bytes, source: str) -> None:
    head = decode(data[:10_000])
    for sign, advice in _SIGNS.items():
        if re.search(sign, head, re.MULTILINE):
            raise InputError(f"{source}: this is {advice}")
    if b"*" in data and (scale := _SCALE.search(data)):
        fault = f"MATLAB rounded these numbers and took out the factor {decode(scale[1])}"
        raise InputError(f"{source}: {fault}; save the matrix with writematrix")
