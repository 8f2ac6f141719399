"""Makes the README's picture: two figures from the report on the maize lines."""

import base64
import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import parser
from PIL import Image

maize = parser(__doc__).parse_args().data.resolve() / "formats" / "mdp"
with tempfile.TemporaryDirectory() as scratch:
    command = [sys.executable, "-m", "component_lasso", "fit", maize / "mdp_genotype.hmp.txt"]
    command += ["--outcomes", maize / "mdp_traits.txt", "--target", "EarHT"]
    subprocess.run([*command, "--report", "ear.html", "-o", "ear.json"], cwd=scratch, check=True)
    found = re.findall(
        r' src="data:image/png;base64,([^"]+)', Path(scratch, "ear.html").read_text()
    )
right, left = (Image.open(io.BytesIO(base64.b64decode(each))) for each in found[:2])
picture = Image.new("RGB", (left.width + right.width, left.height), "white")
picture.paste(left)
picture.paste(right, (left.width, left.height - right.height))
picture.quantize(64).save(Path(__file__).parents[1] / "docs" / "figures" / "maize.png")
