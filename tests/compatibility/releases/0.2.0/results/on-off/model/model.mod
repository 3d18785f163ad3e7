# Cheapest operation of a district heating network, variant smooth-upwind:
# smooth mixing, heat transport by upwind finite volumes.
#
# After R. Krug, V. Mehrmann and M. Schmidt, "Nonlinear Optimization of District
# Heating Networks" (2021). Written by dhngen. The network is in data.dat.
#
# Units: bar, degrees Celsius (C), kg/s and MW, which keep all rows near order one.


# =============================================================================
# Time
# =============================================================================

param steps integer > 0;
param step_length > 0;                          # [s]
set POINTS := 0..steps;

# The conditions hold on a window of time points. The whole horizon is the
# default; point 0 alone is the stationary problem; a later point alone, with
# its predecessor fixed, is one step of instantaneous control.
param first_point in POINTS default 0;
param last_point in POINTS default steps;
set TIMES := first_point..last_point;

# Time 0 is its own predecessor. Every difference in time vanishes there, which
# makes it a stationary state.
param before {t in POINTS} := max(t - 1, 0);

param step_hours := step_length / 3600;         # [h]
param hours {t in POINTS} :=                    # weights of the trapezoidal rule [h]
    if t = 0 or t = steps then step_hours / 2 else step_hours;

check: first_point <= last_point;


# =============================================================================
# Water and ground
# =============================================================================

param pi := 4 * atan(1);
param gravity := 9.81;                          # [m/s^2]
param density > 0;                              # [kg/m^3]
param heat_capacity > 0;                        # [MJ/(kg K)]
param ground_temperature;                       # [C]


# =============================================================================
# Nodes and pipes
# =============================================================================

# The supply side and the return side have their own nodes and pipes. Parts of
# the network that feed no one carry no water, and are left out.
set NODES;
param height {NODES};                           # [m]

set PIPES;
param tail {PIPES} symbolic in NODES;           # a pipe points along its usual flow,
param head {PIPES} symbolic in NODES;           # from tail to head
param pipe_length {PIPES} > 0;                  # [m]
param diameter {PIPES} > 0;                     # bore [m]
param roughness {PIPES} > 0;                    # [m]
param heat_transfer {PIPES} >= 0;               # per inner wall area [W/(m^2 K)]
param wall_heat_capacity {PIPES} >= 0;          # [MJ/(m K)]
param cells {PIPES} integer > 0;

check {p in PIPES}: tail[p] <> head[p];
check {p in PIPES}: roughness[p] < diameter[p];

set PIPES_INTO {n in NODES} := {p in PIPES: head[p] = n};
set PIPES_OUT_OF {n in NODES} := {p in PIPES: tail[p] = n};
set CELLS := {p in PIPES, k in 1..cells[p]};

# In the pipes that presolve has settled, water can only run from tail to head.
set ONE_WAY within PIPES;
set TWO_WAY := PIPES diff ONE_WAY;

param area {p in PIPES} := pi * diameter[p]^2 / 4;                   # [m^2]
param cell_length {p in PIPES} := pipe_length[p] / cells[p];         # [m]

# The wall shares the water's temperature, and counts as so much more water.
param cell_mass {p in PIPES} :=                                      # [kg]
    (density * area[p] + wall_heat_capacity[p] / heat_capacity) * cell_length[p];

# Heat lost per kelvin above the ground, divided by the heat capacity.
param cell_loss {p in PIPES} :=                                      # [kg/s]
    heat_transfer[p] * pi * diameter[p] * cell_length[p] / (1e6 * heat_capacity);

# A trace of flow keeps the temperature of still water defined.
param trace_flow > 0, default 1e-6;                                  # [kg/s]


# =============================================================================
# Consumers, plants and heat sources
# =============================================================================

set CONSUMERS;
param inlet {CONSUMERS} symbolic in NODES;      # on the supply side
param outlet {CONSUMERS} symbolic in NODES;     # on the return side
param min_inlet_temperature {CONSUMERS};        # [C]
param return_temperature {CONSUMERS};           # [C]
param min_pressure_drop {CONSUMERS} >= 0;       # [bar]
param bypass {CONSUMERS} >= 0;                  # passes uncooled [kg/s]
param max_flow {CONSUMERS} > 0;                 # through its valve, wide open [kg/s]
param demand {CONSUMERS, POINTS} >= 0;          # heat drawn [MW]
param return_band >= 0;                         # play in the return temperature [K]

check {c in CONSUMERS}: min_inlet_temperature[c] > return_temperature[c];

set PLANTS;
param intake {PLANTS} symbolic in NODES;        # on the return side
param discharge {PLANTS} symbolic in NODES;     # on the supply side
param min_supply_temperature {PLANTS};          # [C]
param max_supply_temperature {PLANTS};          # [C]
param initial_supply_temperature {PLANTS};      # [C]
param free_start {PLANTS} binary;               # 1: the initial temperature is only a guess
param pump_price {PLANTS};                      # [EUR/MWh]

param temperature_ramp {PLANTS} >= 0, default Infinity;              # [K/h]
param max_pump_power {PLANTS} >= 0, default Infinity;                # [MW]

param main_plant symbolic in PLANTS;            # holds the pressure of the circuit
param stagnation_pressure;                      # [bar]
param stagnation_band >= 0;                     # play in that pressure [bar]

check {a in PLANTS}:
    min_supply_temperature[a] <= initial_supply_temperature[a] and
    initial_supply_temperature[a] <= max_supply_temperature[a];

set SOURCES;
param plant {SOURCES} symbolic in PLANTS;
param max_heat {SOURCES} >= 0, default Infinity;                     # [MW]
param heat_ramp {SOURCES} >= 0, default Infinity;                    # [MW/h]
param price {SOURCES, POINTS};                                       # [EUR/MWh]

set STORES;
param store_plant {STORES} symbolic in PLANTS;

set CONSUMERS_OUT_OF {n in NODES} := {c in CONSUMERS: inlet[c] = n};
set CONSUMERS_INTO {n in NODES} := {c in CONSUMERS: outlet[c] = n};
set PLANTS_OUT_OF {n in NODES} := {a in PLANTS: intake[a] = n};
set PLANTS_INTO {n in NODES} := {a in PLANTS: discharge[a] = n};
set SOURCES_AT {a in PLANTS} := {s in SOURCES: plant[s] = a};


# =============================================================================
# Limits
# =============================================================================

param min_temperature;                          # [C]
param max_temperature >= min_temperature;       # [C]
param min_pressure {NODES};                     # [bar]
param max_pressure {NODES};                     # [bar]
param keep_heat binary;                         # 1: end with the heat that the pipes began with


# =============================================================================
# Corrections from the replay in plug flow
# =============================================================================

# The plan was simulated with sharp temperature fronts, and solved again with what
# that replay showed and the grid does not. These hold near that plan only.
param arrival_correction {CONSUMERS, POINTS} default 0;              # [K]
param heat_factor {PLANTS, POINTS} > 0, default 1;
param pump_factor {PLANTS, POINTS} > 0, default 1;
param storage_correction {POINTS} default 0;                         # [MWh]

# Margins leave room for what happens between the time points. A negative
# arrival margin concedes a shortfall that the plan cannot avoid.
param arrival_margin {CONSUMERS, POINTS} default 0;                  # [K]
param heat_margin {PLANTS, POINTS} >= 0, default 0;                  # [MW]
param source_margin {SOURCES, POINTS} >= 0, default 0;               # [MW]
param pump_margin {PLANTS, POINTS} >= 0, default 0;                  # [MW]
param ramp_margin {SOURCES, POINTS} >= 0, default 0;                 # [MW/h]
param pressure_margin {POINTS} >= 0, default 0;                      # [bar]
param load_margin {PLANTS, POINTS} >= 0, default 0;                  # [MW]

# Water that stands behind an idle plant, or where a flow turns round, arrives as a
# cold slug between two time points. So it is sent warmer, or the plant keeps running.
param supply_floor {PLANTS, POINTS} default 0;                       # [C]
param flow_margin {PLANTS, POINTS} >= 0, default 0;                  # a least flow [kg/s]


# =============================================================================
# Variables
# =============================================================================

# Starting values: a rough stationary state at mean demand, scaled by the load.
param usual_flow {PIPES};                       # [kg/s]
param usual_plant_flow {PLANTS};                # [kg/s]
param usual_pressure {NODES};                   # [bar]
param usual_temperature {NODES};                # [C]
param relative_load {POINTS} >= 0;              # flow of all consumers over its mean

# No water gets colder than this. Without bounds on temperatures, solvers diverge.
param lowest_temperature := min(min_temperature, ground_temperature);
param overshoot := 50;                          # of the scheme in time, at a sharp front [K]

# --- What the operator sets ---

var supply_temperature {a in PLANTS, t in POINTS}                    # [C]
    >= if t = 0 and free_start[a] = 0
        then initial_supply_temperature[a] else max(supply_floor[a,t], min_supply_temperature[a]),
    <= if t = 0 and free_start[a] = 0
        then initial_supply_temperature[a] else max_supply_temperature[a],
    default initial_supply_temperature[a];

var plant_flow {a in PLANTS, t in POINTS} >= flow_margin[a,t],       # [kg/s]
    default usual_plant_flow[a] * relative_load[t];

var pump_lift {a in PLANTS, POINTS} >= 0,                            # [bar]
    default usual_pressure[discharge[a]] - usual_pressure[intake[a]];

var heat {s in SOURCES, t in POINTS} >= 0, <= max_heat[s] - source_margin[s,t],           # [MW]
    default min(max_heat[s], sum {c in CONSUMERS} demand[c,t] / card(SOURCES));

var holding_pressure {POINTS}                                        # [bar]
    >= stagnation_pressure - stagnation_band,
    <= stagnation_pressure + stagnation_band,
    default stagnation_pressure;

# --- What follows ---

var flow {p in PIPES, t in POINTS}                                   # from tail to head [kg/s]
    >= if p in ONE_WAY then 0 else -Infinity,
    default usual_flow[p] * relative_load[t];

var pressure {n in NODES, POINTS} default usual_pressure[n];         # [bar]

var temperature {n in NODES, POINTS}                                 # after mixing [C]
    >= lowest_temperature - overshoot, <= max_temperature + overshoot, default usual_temperature[n];

var pipe_temperature {(p,k) in CELLS, POINTS}                        # [C]
    >= lowest_temperature - overshoot, <= max_temperature + overshoot, default usual_temperature[tail[p]];

var heating_flow {c in CONSUMERS, t in POINTS}                       # without the bypass [kg/s]
    >= 0, <= if demand[c,t] > 0 then Infinity else 0,
    default demand[c,t]
        / (heat_capacity * max(usual_temperature[inlet[c]] - return_temperature[c], 5));

var outlet_temperature {c in CONSUMERS, t in POINTS}                 # of the heating flow [C]
    >= return_temperature[c] - return_band,
    <= return_temperature[c] + return_band,
    default return_temperature[c];

# --- Abbreviations ---

var pump_power {a in PLANTS, t in POINTS} =                          # [MW]
    pump_factor[a,t] * plant_flow[a,t] * pump_lift[a,t] / (10 * density);

var stored_heat {t in POINTS} =                                      # in the pipes [MWh]
    storage_correction[t] + sum {(p,k) in CELLS}
        heat_capacity * cell_mass[p] / 3600 * (pipe_temperature[p,k,t] - ground_temperature);

var heat_loss {t in POINTS} =                                        # to the ground [MW]
    sum {(p,k) in CELLS}
        heat_capacity * cell_loss[p] * (pipe_temperature[p,k,t] - ground_temperature);

var arrival {c in CONSUMERS, t in POINTS} =                          # [C]
    temperature[inlet[c],t] + arrival_correction[c,t];

# A valve opens as the water gets colder, until it is wide open or the water cools
# by only 1 K. Water that is colder than the return passes as it is. Both corners
# are rounded off, on the side where heat is missing anyway.
param rounding > 0, default 0.2;                                     # [K]
param least_cooling {c in CONSUMERS, t in POINTS} :=                 # [K]
    max(demand[c,t] / (heat_capacity * max_flow[c]), 1);

var cooling {c in CONSUMERS, t in POINTS} =                          # [K]
    arrival[c,t] - outlet_temperature[c,t];
var lack {c in CONSUMERS, t in POINTS} = least_cooling[c,t] - cooling[c,t];

var valve_cooling {c in CONSUMERS, t in POINTS} =                    # what it opens for [K]
    cooling[c,t]
    + (abs(lack[c,t]) + lack[c,t]) / 2 * lack[c,t]^2 / (lack[c,t]^2 + rounding^2);
var leaving_temperature {c in CONSUMERS, t in POINTS} =              # [C]
    outlet_temperature[c,t]
    - (abs(cooling[c,t]) - cooling[c,t]) / 2 * cooling[c,t]^2 / (cooling[c,t]^2 + rounding^2);

# How far the water from consumers and plants lifts a node's temperature [K kg/s].
var feed {n in NODES, t in POINTS} =
    sum {c in CONSUMERS_INTO[n]} (
        (heating_flow[c,t] + trace_flow) * (leaving_temperature[c,t] - temperature[n,t])
        + bypass[c] * (temperature[inlet[c],t] - temperature[n,t]))
    + sum {a in PLANTS_INTO[n]}
        (plant_flow[a,t] + trace_flow) * (supply_temperature[a,t] - temperature[n,t]);

# The size of a flow: exact where its direction is known, and elsewhere rounded
# off below a creeping speed, so that all equations stay smooth as it reverses.
param creep_speed > 0, default 0.002;                                # [m/s]
var flow_size {p in PIPES, t in POINTS} =                            # [kg/s]
    if p in ONE_WAY then flow[p,t] else sqrt(flow[p,t]^2 + (density * area[p] * creep_speed)^2);


# =============================================================================
# Slacks
# =============================================================================

# A relaxed condition may be missed, at a price: its weight, in EUR per unit.
# A solution without slack solves the strict problem.
set CONDITIONS := {'arrival', 'heat', 'storage', 'pump', 'pressure', 'temperature'};
set RELAXED within CONDITIONS;
param most_slack {g in CONDITIONS} := if g in RELAXED then Infinity else 0;

# Water that reaches a consumer too cold [K]
var arrival_deficit {CONSUMERS, POINTS} >= 0, <= most_slack['arrival'];
param arrival_weight {CONSUMERS, POINTS} > 0, default 100;

# Heat that a valve cannot pass [MW]
var delivery_deficit {CONSUMERS, POINTS} >= 0, <= most_slack['arrival'];
param delivery_weight {CONSUMERS, POINTS} > 0, default 2000;

# Heat that a plant's sources cannot shed, or cannot give [MW]
var heat_excess {PLANTS, POINTS} >= 0, <= most_slack['heat'];
var heat_deficit {PLANTS, POINTS} >= 0, <= most_slack['heat'];
param heat_weight {PLANTS, POINTS} > 0, default 1000;

# Heat within what a margin keeps clear [MW]
var reserve_excess {PLANTS, POINTS} >= 0, <= most_slack['heat'];
var reserve_deficit {PLANTS, POINTS} >= 0, <= most_slack['heat'];
param reserve_weight {PLANTS, POINTS} > 0, default 500;

# Heat that a tank lacks at the end [MWh]
var tank_deficit {STORES, POINTS} >= 0, <= most_slack['storage'];
param tank_weight {STORES, POINTS} > 0, default 4000;

# Pump power above its limit [MW]
var pump_excess {PLANTS, POINTS} >= 0, <= most_slack['pump'];
param pump_weight {PLANTS, POINTS} > 0, default 10000;

# Pressure outside its range [bar]
var pressure_excess {NODES, POINTS} >= 0, <= most_slack['pressure'];
var pressure_deficit {NODES, POINTS} >= 0, <= most_slack['pressure'];
param pressure_weight {NODES, POINTS} > 0, default 100;

# Temperature below its limit [K]
var temperature_deficit {NODES, POINTS} >= 0, <= most_slack['temperature'];
param temperature_weight {NODES, POINTS} > 0, default 100;

# Heat drained from the pipes [MWh]
var storage_deficit {POINTS} >= 0, <= most_slack['storage'];
param storage_weight {POINTS} > 0, default 4000;


# =============================================================================
# Water flow
# =============================================================================

# Nikuradse's friction factor, for fully turbulent flow.
param friction {p in PIPES} := (2 * log10(diameter[p] / roughness[p]) + 1.138)^(-2);

param resistance {p in PIPES} :=                                     # [bar s^2/kg^2]
    friction[p] * pipe_length[p] / (2 * diameter[p] * density * area[p]^2) / 1e5;
param inertia {p in PIPES} := pipe_length[p] / area[p] / 1e5;        # [bar s^2/kg]
param climb {p in PIPES} :=                                          # [bar]
    density * gravity * (height[head[p]] - height[tail[p]]) / 1e5;

# The pressure drop along a pipe accelerates the water, lifts it, and overcomes friction.
subject to momentum {p in PIPES, t in TIMES}:
    inertia[p] * (flow[p,t] - flow[p,before[t]]) / step_length
    + pressure[head[p],t] - pressure[tail[p],t]
    + climb[p]
    + resistance[p] * flow_size[p,t] * flow[p,t]
    = 0;

# What enters a node leaves it. In a closed circuit one of these balances follows
# from the others, so it is left out.
subject to mass_balance {n in NODES, t in TIMES: n <> intake[main_plant]}:
    sum {p in PIPES_INTO[n]} flow[p,t]
    + sum {c in CONSUMERS_INTO[n]} (heating_flow[c,t] + bypass[c])
    + sum {a in PLANTS_INTO[n]} plant_flow[a,t]
    = sum {p in PIPES_OUT_OF[n]} flow[p,t]
    + sum {c in CONSUMERS_OUT_OF[n]} (heating_flow[c,t] + bypass[c])
    + sum {a in PLANTS_OUT_OF[n]} plant_flow[a,t];


# =============================================================================
# Heat transport: upwind finite volumes
# =============================================================================

# The parts of a flow that run towards the head and towards the tail [kg/s].
var forward_flow {p in PIPES, t in POINTS} =
    trace_flow + (if p in ONE_WAY then flow[p,t] else (flow_size[p,t] + flow[p,t]) / 2);
var backward_flow {p in TWO_WAY, t in POINTS} = (flow_size[p,t] - flow[p,t]) / 2;

# A cell has one temperature. It stores heat, takes in water from whichever
# neighbour is upstream, and loses heat to the ground. The end nodes are the outer
# neighbours. The difference in time is of second order (BDF2). Rows are in K kg/s.
subject to transport {(p,k) in CELLS, t in TIMES}:
    cell_mass[p] / step_length * (1.5 * pipe_temperature[p,k,t]
        - 2 * pipe_temperature[p,k,before[t]] + 0.5 * pipe_temperature[p,k,before[before[t]]])
    + forward_flow[p,t] * (pipe_temperature[p,k,t]
        - (if k = 1 then temperature[tail[p],t] else pipe_temperature[p,k-1,t]))
    + (if p in TWO_WAY then backward_flow[p,t] * (pipe_temperature[p,k,t]
        - (if k = cells[p] then temperature[head[p],t] else pipe_temperature[p,k+1,t])))
    + cell_loss[p] * (pipe_temperature[p,k,t] - ground_temperature)
    = 0;


# =============================================================================
# Mixing at nodes: smooth
# =============================================================================

# A node takes the mean temperature of its inflows, weighted by flow. Written in
# differences and multiplied out, the row needs no division [K kg/s].
subject to mixing {n in NODES, t in TIMES}:
    sum {p in PIPES_INTO[n]}
        forward_flow[p,t] * (pipe_temperature[p,cells[p],t] - temperature[n,t])
    + sum {p in PIPES_OUT_OF[n]: p in TWO_WAY}
        backward_flow[p,t] * (pipe_temperature[p,1,t] - temperature[n,t])
    + feed[n,t]
    = 0;


# =============================================================================
# Consumers
# =============================================================================

# A consumer takes as much water as its demand needs, and cools it to the agreed
# return temperature. Without demand, the bounds hold its heating flow at zero.
subject to consumer_heat {c in CONSUMERS, t in TIMES: demand[c,t] > 0}:
    heating_flow[c,t] * heat_capacity * valve_cooling[c,t]
    = demand[c,t];

# While it draws heat, its water must arrive warm enough.
subject to consumer_temperature {c in CONSUMERS, t in TIMES: demand[c,t] > 0}:
    arrival[c,t] + arrival_deficit[c,t]
    >= min_inlet_temperature[c] + arrival_margin[c,t];

# With less than the least cooling, part of its heat is not delivered [MW].
subject to consumer_valve {c in CONSUMERS, t in TIMES: demand[c,t] > 0}:
    demand[c,t] / least_cooling[c,t] * (cooling[c,t] - arrival_margin[c,t])
    + delivery_deficit[c,t] >= demand[c,t];

# Its valve can throttle, but not pump.
subject to consumer_pressure {c in CONSUMERS, t in TIMES}:
    pressure[inlet[c],t] - pressure[outlet[c],t] >= min_pressure_drop[c];


# =============================================================================
# Electricity
# =============================================================================

param power_price {POINTS};                     # [EUR/MWh]
param power_fee;                                # on what is bought [EUR/MWh]

# A source has at most one of these three. The others are 0.
param cop {SOURCES} >= 0;
param lorenz_efficiency {SOURCES} >= 0, <= 1;
param power_to_heat {SOURCES} >= 0;             # at 80 C
param power_loss {SOURCES} >= 0;                # of that [1/K]
param source_temperature {SOURCES};             # [C]

var heated_to {s in SOURCES, t in POINTS} = supply_temperature[plant[s],t];

# A heat pump lifts heat from its source to the mean temperature of the water that it heats.
var lorenz_power {s in SOURCES, t in POINTS} = if lorenz_efficiency[s] > 0 then
    (1 - (source_temperature[s] + 273.15)
        / ((temperature[intake[plant[s]],t] + heated_to[s,t]) / 2 + 273.15)) / lorenz_efficiency[s];

# Bought is positive. No heat pump needs less than a twelfth; that corner is rounded off too.
var power_per_heat {s in SOURCES, t in POINTS} =
    if cop[s] > 0 then 1 / cop[s]
    else if lorenz_efficiency[s] > 0
        then (lorenz_power[s,t] + 1 / 12 + sqrt((lorenz_power[s,t] - 1 / 12)^2 + 1e-6)) / 2
    else if power_to_heat[s] > 0 then power_loss[s] * (heated_to[s,t] - 80) - power_to_heat[s];

var heat_price {s in SOURCES, t in POINTS} =                         # [EUR/MWh]
    price[s,t] + (power_price[t] + (if power_to_heat[s] = 0 then power_fee)) * power_per_heat[s,t];


# =============================================================================
# Storage tanks
# =============================================================================

param capacity {STORES} >= 0;                                        # [MWh]
param initial_level {j in STORES} >= 0, <= capacity[j];              # [MWh]
param max_charge {STORES} >= 0, default Infinity;                    # [MW]
param max_discharge {STORES} >= 0, default Infinity;                 # [MW]
param loss_rate {STORES} >= 0;                                       # [1/h]

var charge {j in STORES, POINTS} >= -max_discharge[j], <= max_charge[j]; # [MW]
var tank_level {j in STORES, t in POINTS}                            # [MWh]
    >= if t = 0 then initial_level[j] else 0,
    <= if t = 0 then initial_level[j] else capacity[j],
    default initial_level[j];

# A tank gains its charge and loses a part of its level, by the trapezoidal rule.
subject to tank_balance {j in STORES, t in TIMES: t > 0}:
    tank_level[j,t] - tank_level[j,t-1]
    = step_hours / 2
    * (charge[j,t] + charge[j,t-1] - loss_rate[j] * (tank_level[j,t] + tank_level[j,t-1]));

# Within a step the level is a parabola, which stays between its ends and the point
# where their tangents meet. Were that point free, an empty tank could lend heat
# for half a step, again and again, and the charge would zigzag.
subject to tank_within_step {j in STORES, t in TIMES: t < steps}:
    0 <= tank_level[j,t] + step_hours / 2 * (charge[j,t] - loss_rate[j] * tank_level[j,t])
    <= capacity[j];

# The stationary problem gets no heat for nothing.
subject to tank_at_rest {j in STORES, t in TIMES: last_point = 0}:
    charge[j,t] = 0;

# Like the pipes, it is to end with the heat that it began with.
subject to final_level {j in STORES, t in TIMES: keep_heat = 1 and t = last_point and t > 0}:
    tank_level[j,t] + tank_deficit[j,t] >= initial_level[j];


# =============================================================================
# On and off
# =============================================================================

set SWITCHED within SOURCES;
param min_heat {SOURCES} >= 0;                  # while it is on [MW]
param start_cost {SOURCES} >= 0;                # [EUR]
param points_up {SOURCES} integer >= 1;         # that it stays on after a start
param points_down {SOURCES} integer >= 1;       # that it stays off after a stop

# The state at time 0 is free, and is no start.
var running {SWITCHED, POINTS} binary;
var starting {SWITCHED, t in POINTS} binary, <= if t > 0 then 1 else 0;

subject to least_load {s in SWITCHED, t in TIMES}:
    heat[s,t] >= min_heat[s] * running[s,t];

subject to only_while_on {s in SWITCHED, t in TIMES}:
    heat[s,t] <= max_heat[s] * running[s,t];

subject to start_up {s in SWITCHED, t in TIMES: t > 0}:
    starting[s,t] >= running[s,t] - running[s,t-1];

# What has started lately is still on.
subject to stays_up {s in SWITCHED, t in TIMES: t > 0}:
    sum {u in max(t - points_up[s] + 1, 1)..t} starting[s,u] <= running[s,t];

# What was on lately cannot have started again since.
subject to stays_down {s in SWITCHED, t in TIMES: t > 0}:
    sum {u in max(t - points_down[s] + 1, 1)..t} starting[s,u]
    <= 1 - running[s,max(t - points_down[s], 0)];


# =============================================================================
# Plants
# =============================================================================

# All other equations hold differences of pressure. This one sets their level.
subject to stagnation {t in TIMES}:
    pressure[intake[main_plant],t] = holding_pressure[t];

# A pump lifts the pressure from the return to the supply side, with limited power.
subject to pump {a in PLANTS, t in TIMES}:
    pressure[discharge[a],t] - pressure[intake[a],t] = pump_lift[a,t];

subject to pump_limit {a in PLANTS, t in TIMES: max_pump_power[a] < Infinity}:
    pump_power[a,t] - pump_excess[a,t] <= max_pump_power[a] - pump_margin[a,t];

# A plant's sources heat its water from the return to the supply temperature.
subject to plant_heat {a in PLANTS, t in TIMES}:
    sum {s in SOURCES_AT[a]} heat[s,t] - sum {j in STORES: store_plant[j] = a} charge[j,t]
    - heat_factor[a,t] * plant_flow[a,t] * heat_capacity
        * (supply_temperature[a,t] - temperature[intake[a],t])
    = heat_excess[a,t] - heat_deficit[a,t];

# A margin keeps part of their capacity in reserve.
subject to plant_reserve {a in PLANTS, t in TIMES:
        heat_margin[a,t] > 0 and sum {s in SOURCES_AT[a]} max_heat[s] < Infinity}:
    sum {s in SOURCES_AT[a]} heat[s,t] + heat_margin[a,t] - reserve_excess[a,t]
    <= sum {s in SOURCES_AT[a]} max_heat[s] * (if s in SWITCHED then running[s,t] else 1);

# Another keeps those that are on above their least loads.
subject to plant_footing {a in PLANTS, t in TIMES: load_margin[a,t] > 0}:
    sum {s in SOURCES_AT[a]} heat[s,t] - load_margin[a,t] + reserve_deficit[a,t]
    >= sum {s in SOURCES_AT[a]: s in SWITCHED} min_heat[s] * running[s,t];

# Heat and supply temperature can change only so fast.
subject to source_ramp {s in SOURCES, t in TIMES: t > 0 and heat_ramp[s] < Infinity}:
    -(heat_ramp[s] - ramp_margin[s,t]) * step_hours
    <= heat[s,t] - heat[s,t-1]
    <= (heat_ramp[s] - ramp_margin[s,t]) * step_hours;

subject to supply_ramp {a in PLANTS, t in TIMES: t > 0 and temperature_ramp[a] < Infinity}:
    -temperature_ramp[a] * step_hours
    <= supply_temperature[a,t] - supply_temperature[a,t-1]
    <= temperature_ramp[a] * step_hours;


# =============================================================================
# Limits of the network
# =============================================================================

# Too little pressure lets the water boil, and too much bursts a pipe.
subject to pressure_range {n in NODES, t in TIMES}:
    min_pressure[n] + pressure_margin[t]
    <= pressure[n,t] + pressure_deficit[n,t] - pressure_excess[n,t]
    <= max_pressure[n] - pressure_margin[t];

# Water cools no further than the ground, so only a higher limit needs a row.
subject to temperature_floor {n in NODES, t in TIMES: min_temperature > lowest_temperature}:
    temperature[n,t] + temperature_deficit[n,t] >= min_temperature;

# Left free, a plan would drain the pipes of heat towards its end and call that a saving.
subject to final_heat {t in TIMES: keep_heat = 1 and t = last_point and t > 0}:
    stored_heat[t] + storage_deficit[t] >= stored_heat[0];


# =============================================================================
# Calm set-points
# =============================================================================

# The set-points are the supply temperatures, and the flows of all plants but the
# main one. A flow counts as so many kelvins.
param flow_as_kelvin >= 0, default 0;                                # [K s/kg]
param calm_weight >= 0, default 0;                                   # [EUR/K^2]

var supply_change {PLANTS, POINTS};                                  # [K]
var flow_change {PLANTS, POINTS};                                    # [K]

subject to supply_step {a in PLANTS, t in TIMES}:
    supply_change[a,t] = supply_temperature[a,t] - supply_temperature[a,before[t]];

subject to flow_step {a in PLANTS, t in TIMES}:
    flow_change[a,t]
    = if a <> main_plant then flow_as_kelvin * (plant_flow[a,t] - plant_flow[a,before[t]]);

# A tank's charge counts for little: enough to choose the steadiest of equally cheap plans.
param charge_as_kelvin := 0.002 * flow_as_kelvin / heat_capacity;    # [K/MW]
var charge_change {STORES, POINTS};                                  # [MW]

subject to charge_step {j in STORES, t in TIMES}:
    charge_change[j,t] = charge[j,t] - charge[j,before[t]];

# A pull keeps the plan near the one that the corrections were taken from.
param pull_weight >= 0, default 0;                                   # [EUR/K^2]
param last_supply {PLANTS, POINTS} default 0;                        # [C]
param last_flow {PLANTS, POINTS} default 0;                          # [kg/s]

# No one pays this. It counts from its value at the finished plan, so that the
# objective there is the plan's cost [EUR].
param steering_at_plan default 0;
var steering = sum {a in PLANTS, t in TIMES} (
        calm_weight * (supply_change[a,t]^2 + flow_change[a,t]^2)
        + pull_weight * (supply_temperature[a,t] - last_supply[a,t])^2
        + (if a <> main_plant
            then pull_weight * (flow_as_kelvin * (plant_flow[a,t] - last_flow[a,t]))^2))
    + sum {j in STORES, t in TIMES} calm_weight * (charge_as_kelvin * charge_change[j,t])^2
    - steering_at_plan;


# =============================================================================
# Objective
# =============================================================================

# The cost of heat and pumping, plus the weighted l1 norm of the slacks [EUR].
var operating_cost = sum {t in TIMES} hours[t] * (
    sum {s in SOURCES} heat_price[s,t] * heat[s,t]
    + sum {a in PLANTS} pump_price[a] * pump_power[a,t])
    + sum {s in SWITCHED, t in TIMES} start_cost[s] * starting[s,t];

var penalty = sum {t in TIMES} (
    sum {c in CONSUMERS} arrival_weight[c,t] * arrival_deficit[c,t]
    + sum {c in CONSUMERS} delivery_weight[c,t] * delivery_deficit[c,t]
    + sum {a in PLANTS} heat_weight[a,t] * (heat_excess[a,t] + heat_deficit[a,t])
    + sum {a in PLANTS} reserve_weight[a,t] * (reserve_excess[a,t] + reserve_deficit[a,t])
    + sum {j in STORES} tank_weight[j,t] * tank_deficit[j,t]
    + sum {a in PLANTS} pump_weight[a,t] * pump_excess[a,t]
    + sum {n in NODES} pressure_weight[n,t] * (pressure_excess[n,t] + pressure_deficit[n,t])
    + sum {n in NODES} temperature_weight[n,t] * temperature_deficit[n,t]
    + storage_weight[t] * storage_deficit[t]);

minimize total_cost: operating_cost + penalty + steering;

# Checksum 3e97cceb: by this, dhngen tells an edited file and keeps a copy.
