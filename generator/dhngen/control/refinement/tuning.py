"""The main numbers that the refinement is tuned with, and why they have these values."""

# When a plan is true. Where several plants' waters meet, the replay's own 0.3 K applies: the last tenths are too dear.
ONE_PLANT_SHORTFALL_K = 0.1
COST_SHARE = 0.0045  # of the day's turnover; a little inside the half percent that the manual promises
STORED_SHARE = 0.002  # of the day's demand; heat that is missing at the end is then worth less than that cost

# The finer model. Upwind cells spread a front over the root of its travel time times its time in one cell.
CELL_STAY_S = {"supply": 120.0, "return": 900.0}  # the return carries few fronts
MOST_PARTS = 16  # of one of the instance's cells; water that creeps would ask for any number
MOST_CELLS = 2000  # a network with more has short pipes already, and each cell costs time in every iteration
CALM_SHARE = 0.01  # of a time point's cost, for a set-point that moves at the pace of setpoints.calm_k_h
WHOLE_FLOW_K = 40.0  # what handing all of the flow to another plant counts as: a usual cooling, as both move all heat
CHARGE_SHARE = 0.08  # what a tank's charge counts as, of the kelvins that would move as much heat; it only breaks ties
START_SHARE = 0.05  # of the turnover, for a kelvin of a free start; more than that kelvin's heat in the pipes is worth
WARMER_END_K = 1.5  # than the start; a plan that had to end much warmer would pay for the next day's heat

# The rounds.
MOST_ROUNDS = 10  # by then the plan can hardly move any more
FIRST_RADIUS_K = 2.0  # corrections fit only plans like the one that they came from; it shrinks to a quarter each round
FIRST_SHARE_RADIUS = 0.1  # likewise, for what a further plant may gain of the flow; it halves each round
LARGEST_RISE_K = 12.0  # of a floor in one round; more would send fronts that need corrections of their own
LARGEST_CORRECTION = 0.3  # of a plant's heat; more is a slug, which the next plan will not have at that time
SPARE_SHARE = 0.002  # of a peak, for each round, so that margins outrun the ripples that they cause
LARGEST_MARGIN_K = 3.0  # against a deeper dip, a margin only teaches the plan to time it between two points
SLUG_K = 1.0  # a deeper shortfall is water that has stood; a lesser one yields to a margin, which sends no bump
STUBBORN_ROUNDS = 3  # a slug that outlasts these does not yield to warmer water
HOPELESS = 10.0  # times what is tolerated; a search that still breaks so much after those, and gains nothing, ends
SLOWER_SHARES = 5.0  # in the search from the simple plan, so that shares take hours for what took a step
FLOOR_SPREAD = 1.5  # steps either side of when cold water left, since its timing shifts with the temperatures
TRICKLE_SHARE = 0.03  # of the flow, for each round, through a plant whose pipe goes cold; little, as its heat is dear
