"""The priors and thresholds that the diagnosis shares, each with its unit and where it comes from.

A number that one module alone needs stands at the top of that module.
"Practice" is a figure of metering practice or of the standards. "Choice" is a judgement, which
`python -m benchmarks.accuracy` can halve and double. A "limit" is a meter's 95% error limit, and a "tolerance" is that
of a control equation. Modules read these as `parameters.NAME` when they run, so that a trial can change them.
"""

# Healthy metering: one standard deviation of each nuisance term.

# A meter's constant gain, in limits. Practice: the limit is a 95% bound on the gain and the noise together.
GAIN_LIMITS = 0.45
# How far that gain wanders in a year, in limits. Choice.
GAIN_WANDER_LIMITS = 0.25
# The further error at no load, in limits. Practice: at 5% of rated current the class allows three limits.
LIGHT_LOAD_LIMITS = 1.0
# The load at which that error has fallen by a factor of e, as a share of the meter's peak. Practice.
LIGHT_LOAD_KNEE = 0.15
# The share of the other kind of energy that a phase-angle error moves into a reading, in limits. Practice.
ANGLE_LIMITS = 0.3
# A clock's offset, in seconds. Practice: clocks that are not synchronized are minutes off.
CLOCK_SECONDS = 120.0
# The error that follows the weather, in class deviations, and the hours after which it has changed. Choice.
WEATHER_SHARE = 0.2
WEATHER_HOURS = 48.0
# The error that all the load losses of a zone share, as a share of them: voltage, temperature and load shape. Choice.
COMMON_LOSS_ERROR = 0.05
# How far a zone's unknown losses move from one month to the next, as a share of them and of its tolerance. Choice.
LOSS_CURVE_ERROR = 0.08

# Random noise.

# The noise that is assumed until it is measured, and the least that is believed, in class deviations. Choice.
USUAL_NOISE_SHARE = 0.5
LEAST_NOISE_SHARE = 0.12
# With fewer intervals than this, gains and noise cannot be told apart, and the noise is not measured. Choice.
CALIBRATION_INTERVALS = 20
# Degrees of freedom of the Student law of an innovation. Choice.
STUDENT_DEGREES = 5.0
# The local scale and correlation of a disturbed balance are measured over this many intervals on each side. Choice.
LOCAL_REACH = 6
# A disturbance pays for its level anew every so many intervals. Choice.
LEVEL_MEMORY = 4.0
# The evidence of the balances is divided by this, since a meter's noise is counted in both its zones. Choice.
AUTOCORRELATION_FACTOR = 1.5

# Prior probabilities of causes, for one meter or zone in one period. All are choices.

BIAS_PRIOR = 0.1
RATIO_PRIOR = 0.04
# Each of these: reversed polarity, a wrong connection, a part-time fault, clipping, a clock shift, a wrong diagram.
RARE_CAUSE_PRIOR = 0.004
# A drift, or under-reading at light load.
BIAS_PATTERN_PRIOR = 0.004
GROSS_PRIOR = 0.02
LOAD_PRIOR = 0.1
# An unmetered source, or anything else that is no load.
IMBALANCE_PRIOR = 0.001
WRONG_LOSSES_PRIOR = 0.01
# A fault of a whole group (backups, a voltage transformer, a substation's clock) against that of one meter.
GROUP_ODDS = 0.1
# That a fault began before the period; and likewise that it outlasts it.
OPEN_END_PROBABILITY = 0.3
# That a fault which was going on at the end of one month is there at the start of the next.
CARRY_PROBABILITY = 0.9
# That a meter's constant gain is out of class.
OUT_OF_CLASS_PRIOR = 0.04
# The mean and deviation of such a gain, in limits. Practice: faulty meters mostly under-read.
OUT_OF_CLASS_MEAN_LIMITS = -1.5
OUT_OF_CLASS_LIMITS = 4.0

# Flat runs: zeros, or one value held.

# The odds that a run is false, when it is as long as the meter's usual longest. They grow with the cube of its length.
FLAT_RUN_ODDS = 0.05
# Those odds never exceed this for a held value. For zeros they never exceed 1, since a feeder may be switched off.
HELD_RUN_MOST_ODDS = 400.0
# A reading below this share of the meter's peak, or of the flow that should pass it, counts as zero. Choice.
DEAD_SHARE = 0.01
# Flat runs of several meters of one site are invented when their joint odds reach this. Choice.
INVENTED_ODDS = 1000.0

# Corrections: the share of its error that a right formula may still miss, one standard deviation.

# Losses move with the flow, and a gain applies to the error too. Choice.
EXACT_MISFIT = 0.02
# A lost phase's share of an unbalanced load wanders, and saturation follows no one curve. Practice.
LOOSE_MISFIT = 0.1
# A formula that leaves more than this share of the error unexplained is not the cause. Choice.
MOST_MISFIT = 0.3

# The rival "none of these": something else that merely resembles a correction.

# Its odds against a fault that lasts the whole period, shows in one zone and looks like a load. Choice.
RESEMBLANCE_ODDS = 0.3
# Each circumstance that speaks against it multiplies those odds by this. Choice.
RESEMBLANCE_DISCOUNT = 0.15
# By how much it differs from the correction: the median of a log-normal law, as a share. Choice.
RESEMBLANCE_MISFIT = 0.15
# A correction must be this many times the doubt of the guessed flows beside it, or it may be part of them. Choice.
GUESS_CONTRAST = 2.0

# Decisions.

# A meter is named from this probability.
NAMING_PROBABILITY = 0.9
# Below the tolerance, the doubt that naming allows is this share of the usual one. Choice.
FAINT_DOUBT = 0.001
# Suspects less probable than this are not listed.
CANDIDATE_PROBABILITY = 0.02
# A constant error below this share is a bias, and above it a wrong ratio. Practice.
BIAS_LIMIT = 0.15
# An explanation that names no meter is reported when its mean size reaches this many tolerances. Choice.
LEAST_STRENGTH = 0.8
# A reading is out of line beyond its tolerance and beyond this many deviations of the zone's own noise. Choice.
OUTLIER_DEVIATIONS = 4.0
# A balance is plainly broken beyond this many of those bounds. Choice.
PLAIN_VIOLATION = 1.5
# A zone is noisy when its scatter is this many class deviations. Choice.
NOISY_DEVIATIONS = 2.5

# Effort. These trade time against thoroughness.

# A zone is looked into when the window scan finds a log-likelihood ratio of this size.
SCAN_THRESHOLD = 10.0
# The scan tries this many evenly spaced change points, and as many where the residual jumps.
CHANGE_POINTS = 16
# So many suspects go on from the scan, and so many formulas are then fitted in full.
SUSPECTS = 4
FITTED_FORMULAS = 7
# A zone's regression keeps its strongest nuisance terms, and refits fewer of them for each hypothesis.
MOST_TERMS = 400
REFITTED_TERMS = 48
# A zone is searched at most this often; whatever is left is reported as its imbalance.
MOST_FAULTS_PER_ZONE = 40
