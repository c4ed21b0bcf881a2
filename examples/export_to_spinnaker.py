"""From a model of your own to a job for SpiNNaker.

python examples/export_to_spinnaker.py [MODEL.toml CASES.csv [JOB]]
"""

import sys
from pathlib import Path

import pynn_wta as wta

diagnosis = Path(__file__).parent / "diagnosis"
model_file, cases_file = sys.argv[1:3] or (diagnosis / "model.toml", diagnosis / "cases.csv")
job = sys.argv[3] if len(sys.argv) > 3 else "spinnaker-job"

# A circuit with a neuron for each class, whose shares of the spikes are the posterior.
model = wta.DiscreteModel.load(model_file)
network = wta.calibrate(model)

# Five seconds of each case give about 1,000 samples.
trial = wta.Trial({"variables": wta.as_cases(model, cases_file).values}, duration=5000, record="classes")

script = wta.export_job(network, trial, "spinnaker", job, name=Path(model_file).stem)
print(f"Wrote {script}, for the classes {', '.join(model.classes)}.")

try:
    fit = wta.check_hardware(network, trial, "spinnaker")
except wta.PlatformError as error:  # only the check needs sPyNNaker
    print(f"Not checked: {error}")
else:
    for finding in fit.findings:
        print(f"  {finding.what}: {finding.value_text}")
    fit.require()

print(f"Try it on NEST:  (cd {job} && python run.py nest)")
print(f"Or queue it:     pynn-wta submit {job} --collab YOUR-COLLAB")
print(f"And then:        pynn-wta collect {job} --out results --wait 3600")
