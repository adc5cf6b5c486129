"""Store a stream with a full memory, and a recording: ``python write_long_stream.py FOLDER``.

It was run once with release ac89ee3 and once with c0dc08a, from within `ac89ee3/`.
"""

import copyreg
import gzip
import pickle
import sys
from pathlib import Path

import cssense as cs

trial = cs.Scenario(5, 0, fading=cs.Rayleigh()).simulate(3500, rng=0)
stream = cs.DCSSPipeline(cs.random_network(5, 0.5, rng=0)).stream()
stream.update(trial.energies[:, :2000])
# A recording holds absolute paths. They are stored relative, so that it opens in any checkout.
copyreg.pickle(type(Path()), lambda path: (Path, (str(path.relative_to(Path.cwd())),)))
stored = {"stream": stream, "recording": cs.read_iq("call.sigmf-meta")}
Path(sys.argv[1], "long_stream.pkl.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
