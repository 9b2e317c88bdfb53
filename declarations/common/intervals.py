"""What the two sampling interval algorithms share."""

from .kinds import LINES, POINTS, choice, features_output, number, report

# fmt: off
ACCURACY = number("ACCURACY", "RMS error to accept, σs (height units)",
    "The error that interpolating between samples may add, as a root mean square. Single errors, "
    "on crests and in gullies, are several times larger.", 1.0, minimum=0)
METHOD = (
    choice("SMOOTHING", "Removal of noise",
        "Noise looks like rough ground, and would call for needlessly dense samples. The fitted "
        "spectrum removes it best. Choose none to reproduce the data as they are.", "fitted",
        choices={"fitted": "Wiener filter, with a fitted spectrum",
        "markov": "Wiener filter, with the paper's Markov model", "none": "None"}),
    number("NOISE", "Noise (standard deviation, height units)",
        "The random error of one height. If not set, it is estimated from all the profiles.",
        minimum=0, advanced=True),
    choice("CENTRING", "Centring",
        "What is taken out of each profile first. With the mean, a general slope counts as relief "
        "in the Fourier and variogram estimates. The recommendation hardly changes.", "line",
        choices={"line": "Straight line", "mean": "Mean"}, advanced=True),
)
OUTPUT = features_output("OUTPUT", "Intervals by profile",
    "Each profile's interval in metres by the three methods, with its noise and a note.",
    shapes=[LINES])
SMOOTHED = features_output("SMOOTHED", "Smoothed profiles",
    "Each sample that was analysed: its distance in metres, its height before and after the "
    "removal of noise, and what was removed.", shapes=[POINTS], optional=True)
REPORT = report("Report on the sampling",
    "The answer, error against interval, and the profiles, spectrum and variogram.")
NUMBERS = {"INTERVAL": "Recommended interval along profiles (metres)",
    "INTERVAL_FOURIER": "Interval by Fourier truncation (metres)",
    "INTERVAL_VARIOGRAM": "Interval by the variogram (metres)"}
