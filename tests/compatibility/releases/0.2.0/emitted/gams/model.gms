* Cheapest operation of a district heating network, variant smooth-upwind:
* smooth mixing, heat transport by upwind finite volumes.
*
* After R. Krug, V. Mehrmann and M. Schmidt, "Nonlinear Optimization of District
* Heating Networks" (2021). Written by dhngen for the instance base.
* Run `gams model.gms`. The data comes first, and the model from "Time and grid" on.
* labels.csv gives the id behind each label.
*
* Units: bar, degrees Celsius (C), kg/s and MW, which keep all rows near order one.
* A parameter marked 0/1 stands for a subset or a relation; a product of them is "and".

$onEmpty
$offDigit


* =============================================================================
* Data: sets
* =============================================================================

Set t "time points" / t0*t2 /;
Set k "a pipe's cells, from tail to head" / k1*k4 /;

* The supply side and the return side have their own nodes and pipes. Parts of
* the network that feed no one carry no water, and are left out.
Set n "nodes" / P_supply, J_supply, A_supply, B_supply, P_return, J_return, A_return, B_return /;
Set p "pipes" / PJ_supply, JA_supply, JB_supply, PJ_return, JA_return, JB_return /;
Set c "consumers" / school, flats /;
Set a "plants" / main /;
Set s "heat sources" / waste, gas /;

Alias (t, u);
Alias (n, m);


* =============================================================================
* Data: time, water and ground
* =============================================================================

Scalar step_length "[s]" / 3600 /;
Scalar density "[kg/m^3]" / 997 /;
Scalar heat_capacity "[MJ/(kg K)]" / 0.00419 /;
Scalar ground_temperature "[C]" / 5 /;
Scalar gravity "[m/s^2]" / 9.81 /;
Scalar pi / 3.14159265358979 /;


* =============================================================================
* Data: nodes and pipes
* =============================================================================

Parameter height(n) "[m]" /
    P_supply 0, J_supply 0, A_supply 0, B_supply 0, P_return 0, J_return 0, A_return 0,
    B_return 0 /;

* A pipe points along its usual flow, from tail to head.
Parameter tail(p,n) "0/1" /
    PJ_supply.P_supply 1, JA_supply.J_supply 1, JB_supply.J_supply 1, PJ_return.J_return 1,
    JA_return.A_return 1, JB_return.B_return 1 /;
Parameter head(p,n) "0/1" /
    PJ_supply.J_supply 1, JA_supply.A_supply 1, JB_supply.B_supply 1, PJ_return.P_return 1,
    JA_return.J_return 1, JB_return.J_return 1 /;
Parameter pipe_length(p) "[m]" /
    PJ_supply 500, JA_supply 300, JB_supply 400, PJ_return 500, JA_return 300, JB_return 400 /;
Parameter diameter(p) "bore [m]" /
    PJ_supply 0.0697, JA_supply 0.0419, JB_supply 0.0419, PJ_return 0.0697, JA_return 0.0419,
    JB_return 0.0419 /;
Parameter roughness(p) "[m]" /
    PJ_supply 4.7e-05, JA_supply 4.7e-05, JB_supply 4.7e-05, PJ_return 4.7e-05, JA_return 4.7e-05,
    JB_return 4.7e-05 /;
Parameter heat_transfer(p) "per inner wall area [W/(m^2 K)]" /
    PJ_supply 0.8, JA_supply 1, JB_supply 1, PJ_return 0.8, JA_return 1, JB_return 1 /;
Parameter wall_heat_capacity(p) "[MJ/(m K)]" /
    PJ_supply 0, JA_supply 0, JB_supply 0, PJ_return 0, JA_return 0, JB_return 0 /;
Parameter cells(p) "number of cells" /
    PJ_supply 4, JA_supply 2, JB_supply 3, PJ_return 4, JA_return 2, JB_return 3 /;
Parameter one_way(p) "0/1: presolve has shown that water can only run from tail to head" /
    PJ_supply 1, JA_supply 1, JB_supply 1, PJ_return 1, JA_return 1, JB_return 1 /;

abort$sum((p,n), tail(p,n) * head(p,n)) "A pipe ends where it starts.";
abort$sum(p$(roughness(p) >= diameter(p)), 1) "A pipe's roughness is not below its bore.";
abort$sum(p$(cells(p) > card(k)), 1) "The set k is too short for a pipe's cells.";


* =============================================================================
* Data: consumers
* =============================================================================

Parameter inlet(c,n) "0/1: its node on the supply side" / school.A_supply 1, flats.B_supply 1 /;
Parameter outlet(c,n) "0/1: its node on the return side" / school.A_return 1, flats.B_return 1 /;
Parameter min_inlet_temperature(c) "[C]" / school 70, flats 70 /;
Parameter return_temperature(c) "[C]" / school 50, flats 50 /;
Parameter min_pressure_drop(c) "[bar]" / school 0, flats 0 /;
Parameter bypass(c) "passes uncooled [kg/s]" / school 0, flats 0 /;
Parameter max_flow(c) "through its valve, wide open [kg/s]" /
    school 3.5799522673031, flats 3.5799522673031 /;
Parameter demand(c,t) "heat drawn [MW]" /
    school.t0 0.085, school.t1 0.09224, school.t2 0.1, flats.t0 0.085, flats.t1 0.09224,
    flats.t2 0.1 /;
Scalar return_band "play in the return temperature [K]" / 0 /;

abort$sum(c$(min_inlet_temperature(c) <= return_temperature(c)), 1)
    "A consumer's lowest inlet temperature is not above its return temperature.";


* =============================================================================
* Data: plants and heat sources
* =============================================================================

* A limit binds only where its has_ parameter is 1.
Parameter intake(a,n) "0/1: its node on the return side" / main.P_return 1 /;
Parameter discharge(a,n) "0/1: its node on the supply side" / main.P_supply 1 /;
Parameter min_supply_temperature(a) "[C]" / main 70 /;
Parameter max_supply_temperature(a) "[C]" / main 110 /;
Parameter initial_supply_temperature(a) "[C]" / main 90 /;
Parameter free_start(a) "0/1: the initial temperature is only a guess" / main 0 /;
Parameter temperature_ramp(a) "[K/h]" / main 10 /;
Parameter has_temperature_ramp(a) "0/1" / main 1 /;
Parameter max_pump_power(a) "[MW]" / main 0.02 /;
Parameter has_max_pump_power(a) "0/1" / main 1 /;
Parameter pump_price(a) "[EUR/MWh]" / main 165 /;

Parameter main_plant(a) "0/1: holds the pressure of the circuit" / main 1 /;
Scalar stagnation_pressure "[bar]" / 5 /;
Scalar stagnation_band "play in that pressure [bar]" / 0 /;

Parameter plant(s,a) "0/1: where the source stands" / waste.main 1, gas.main 1 /;
Parameter max_heat(s) "[MW]" / waste 0.26, gas 0.4 /;
Parameter has_max_heat(s) "0/1" / waste 1, gas 1 /;
Parameter heat_ramp(s) "[MW/h]" / waste 0.1 /;
Parameter has_heat_ramp(s) "0/1" / waste 1 /;
Parameter price(s,t) "[EUR/MWh]" /
    waste.t0 5, waste.t1 5, waste.t2 5, gas.t0 41.5, gas.t1 41.5, gas.t2 41.5 /;

abort$(sum(a, main_plant(a)) <> 1) "Exactly one plant must hold the pressure.";
abort$sum(a$(initial_supply_temperature(a) < min_supply_temperature(a)
    or initial_supply_temperature(a) > max_supply_temperature(a)), 1)
    "A plant's initial temperature is outside its range.";


* =============================================================================
* Data: limits
* =============================================================================

Scalar min_temperature "[C]" / 5 /;
Scalar max_temperature "[C]" / 130 /;
Parameter min_pressure(n) "[bar]" /
    P_supply 1, J_supply 1, A_supply 1, B_supply 1, P_return 1, J_return 1, A_return 1,
    B_return 1 /;
Parameter max_pressure(n) "[bar]" /
    P_supply 25, J_supply 25, A_supply 25, B_supply 25, P_return 25, J_return 25, A_return 25,
    B_return 25 /;
Scalar keep_heat "0/1: end with the heat that the pipes began with" / 1 /;


* =============================================================================
* Data: starting values
* =============================================================================

* A rough stationary state at mean demand, scaled by the load.
Parameter usual_flow(p) "[kg/s]" /
    PJ_supply 1.1028, JA_supply 0.5514, JB_supply 0.5514, PJ_return 1.1028, JA_return 0.5514,
    JB_return 0.5514 /;
Parameter usual_plant_flow(a) "[kg/s]" / main 1.1028 /;
Parameter usual_pressure(n) "[bar]" /
    P_supply 5.9165, J_supply 5.8628, A_supply 5.7469, B_supply 5.7083, P_return 5,
    J_return 5.0537, A_return 5.1696, B_return 5.2083 /;
Parameter usual_temperature(n) "[C]" /
    P_supply 90, J_supply 90, A_supply 90, B_supply 90, P_return 50, J_return 50, A_return 50,
    B_return 50 /;
Parameter relative_load(t) "flow of all consumers over its mean" /
    t0 0.9198, t1 0.9981, t2 1.0821 /;


* =============================================================================
* Time and grid
* =============================================================================

* The conditions hold on a window of time points, which is set before each solve.
Parameter window(t) "0/1";

* Every difference in time has the factor later(t). It vanishes at the first
* point, which makes that a stationary state.
Parameter later(t) "0/1: any point but the first";
later(t)$(ord(t) > 1) = 1;

Parameter closing(t) "0/1: the last point, if the heat is to be kept";
closing(t)$(ord(t) = card(t)) = keep_heat;

Scalar step_hours "[h]";
step_hours = step_length / 3600;

Parameter hours(t) "weights of the trapezoidal rule [h]";
hours(t) = step_hours;
hours(t)$(ord(t) = 1) = step_hours / 2;
hours(t)$(ord(t) = card(t)) = step_hours / 2;

Parameter cell(p,k) "0/1: the pipe has this cell";
Parameter at_tail(k) "0/1: the first cell";
Parameter at_head(p,k) "0/1: the pipe's last cell";
cell(p,k)$(ord(k) < cells(p) + 1) = 1;
at_tail(k)$(ord(k) = 1) = 1;
at_head(p,k)$(ord(k) = cells(p)) = 1;

Parameter two_way(p) "0/1: the flow may reverse";
two_way(p) = 1 - one_way(p);

Parameter area(p) "[m^2]";
Parameter cell_length(p) "[m]";
area(p) = pi * sqr(diameter(p)) / 4;
cell_length(p) = pipe_length(p) / cells(p);

* The wall shares the water's temperature, and counts as so much more water.
Parameter cell_mass(p) "[kg]";
cell_mass(p) = (density * area(p) + wall_heat_capacity(p) / heat_capacity) * cell_length(p);

* Heat lost per kelvin above the ground, divided by the heat capacity.
Parameter cell_loss(p) "[kg/s]";
cell_loss(p) = heat_transfer(p) * pi * diameter(p) * cell_length(p) / (1e6 * heat_capacity);

* A trace of flow keeps the temperature of still water defined.
Scalar trace_flow "[kg/s]" / 1e-6 /;


* =============================================================================
* Variables
* =============================================================================

* No water gets colder than this. Without bounds on temperatures, solvers diverge.
Scalar lowest_temperature "[C]";
lowest_temperature = min(min_temperature, ground_temperature);

* --- What the operator sets ---

Variable supply_temperature(a,t) "[C]";
supply_temperature.lo(a,t) = min_supply_temperature(a);
supply_temperature.up(a,t) = max_supply_temperature(a);
supply_temperature.l(a,t) = initial_supply_temperature(a);
supply_temperature.fx(a,t)$((ord(t) = 1) * (free_start(a) = 0)) = initial_supply_temperature(a);

Positive Variable plant_flow(a,t) "[kg/s]";
plant_flow.l(a,t) = usual_plant_flow(a) * relative_load(t);

Positive Variable pump_lift(a,t) "[bar]";
pump_lift.l(a,t) = sum(n, (discharge(a,n) - intake(a,n)) * usual_pressure(n));

Parameter mean_share(t) "the demand, shared evenly between the sources [MW]";
mean_share(t) = sum(c, demand(c,t)) / card(s);

Positive Variable heat(s,t) "[MW]";
heat.up(s,t)$has_max_heat(s) = max_heat(s);
heat.l(s,t) = mean_share(t);
heat.l(s,t)$has_max_heat(s) = min(max_heat(s), mean_share(t));

Variable holding_pressure(t) "[bar]";
holding_pressure.lo(t) = stagnation_pressure - stagnation_band;
holding_pressure.up(t) = stagnation_pressure + stagnation_band;
holding_pressure.l(t) = stagnation_pressure;

* --- What follows ---

Variable flow(p,t) "from tail to head [kg/s]";
flow.lo(p,t)$one_way(p) = 0;
flow.l(p,t) = usual_flow(p) * relative_load(t);

Variable pressure(n,t) "[bar]";
pressure.l(n,t) = usual_pressure(n);

Variable temperature(n,t) "after mixing [C]";
temperature.lo(n,t) = lowest_temperature;
temperature.up(n,t) = max_temperature;
temperature.l(n,t) = usual_temperature(n);

Variable pipe_temperature(p,k,t) "[C]";
pipe_temperature.lo(p,k,t)$cell(p,k) = lowest_temperature;
pipe_temperature.up(p,k,t)$cell(p,k) = max_temperature;
pipe_temperature.l(p,k,t)$cell(p,k) = sum(n$tail(p,n), usual_temperature(n));

Positive Variable heating_flow(c,t) "without the bypass [kg/s]";
heating_flow.up(c,t)$(demand(c,t) = 0) = 0;
heating_flow.l(c,t) = demand(c,t)
    / (heat_capacity * max(sum(n$inlet(c,n), usual_temperature(n)) - return_temperature(c), 5));

Variable outlet_temperature(c,t) "of the heating flow [C]";
outlet_temperature.lo(c,t) = return_temperature(c) - return_band;
outlet_temperature.up(c,t) = return_temperature(c) + return_band;
outlet_temperature.l(c,t) = return_temperature(c);


* =============================================================================
* Slacks
* =============================================================================

* A condition may be missed, at a price: its weight, in EUR per unit. To make it
* strict, fix its slacks at 0. A solution without slack solves the strict problem.

* Water that reaches a consumer too cold [K]
Positive Variable arrival_deficit(c,t);
Parameter arrival_weight(c,t);
arrival_weight(c,t) = 100;

* Heat that a valve cannot pass [MW]
Positive Variable delivery_deficit(c,t);
Parameter delivery_weight(c,t);
delivery_weight(c,t) = 2000;

* Heat that a plant's sources cannot shed, or cannot give [MW]
Positive Variable heat_excess(a,t);
Positive Variable heat_deficit(a,t);
Parameter heat_weight(a,t);
heat_weight(a,t) = 1000;

* Pump power above its limit [MW]
Positive Variable pump_excess(a,t);
Parameter pump_weight(a,t);
pump_weight(a,t) = 10000;

* Pressure outside its range [bar]
Positive Variable pressure_excess(n,t);
Positive Variable pressure_deficit(n,t);
Parameter pressure_weight(n,t);
pressure_weight(n,t) = 100;

* Temperature below its limit [K]
Positive Variable temperature_deficit(n,t);
Parameter temperature_weight(n,t);
temperature_weight(n,t) = 100;

* Heat drained from the pipes [MWh]
Positive Variable storage_deficit(t);
Parameter storage_weight(t);
storage_weight(t) = 4000;


* =============================================================================
* Abbreviations
* =============================================================================

Variable pump_power(a,t) "[MW]";
Equation define_pump_power(a,t);
define_pump_power(a,t)$window(t)..
    pump_power(a,t) =e= plant_flow(a,t) * pump_lift(a,t) / (10 * density);

Variable stored_heat(t) "in the pipes [MWh]";
Equation define_stored_heat(t);
define_stored_heat(t)$window(t)..
    stored_heat(t) =e= sum((p,k)$cell(p,k),
        heat_capacity * cell_mass(p) / 3600 * (pipe_temperature(p,k,t) - ground_temperature));

Variable heat_loss(t) "to the ground [MW]";
Equation define_heat_loss(t);
define_heat_loss(t)$window(t)..
    heat_loss(t) =e= sum((p,k)$cell(p,k),
        heat_capacity * cell_loss(p) * (pipe_temperature(p,k,t) - ground_temperature));

* A valve opens as the water gets colder, until it is wide open or the water cools
* by only 1 K. Water that is colder than the return passes as it is. Both corners
* are rounded off, on the side where heat is missing anyway.
* The mean of sqr(x) and signPower(x, 2) is the square of max(x, 0).
Scalar rounding "[K]" / 0.2 /;
Parameter least_cooling(c,t) "[K]";
least_cooling(c,t) = max(demand(c,t) / (heat_capacity * max_flow(c)), 1);

Parameter usual_cooling(c,t) "starting value [K]";
usual_cooling(c,t) = sum(n$inlet(c,n), usual_temperature(n)) - return_temperature(c);

Variable cooling(c,t) "[K]";
cooling.l(c,t) = usual_cooling(c,t);
Equation define_cooling(c,t);
define_cooling(c,t)$window(t)..
    cooling(c,t) =e= sum(n$inlet(c,n), temperature(n,t)) - outlet_temperature(c,t);

Variable lack(c,t) "[K]";
lack.l(c,t) = least_cooling(c,t) - usual_cooling(c,t);
Equation define_lack(c,t);
define_lack(c,t)$window(t)..
    lack(c,t) =e= least_cooling(c,t) - cooling(c,t);

Variable valve_cooling(c,t) "what it opens for [K]";
valve_cooling.l(c,t) = usual_cooling(c,t);
Equation define_valve_cooling(c,t);
define_valve_cooling(c,t)$window(t)..
    valve_cooling(c,t) =e= cooling(c,t)
    + (sqr(lack(c,t)) + signPower(lack(c,t), 2)) / 2 * lack(c,t) / (sqr(lack(c,t)) + sqr(rounding));

Variable leaving_temperature(c,t) "[C]";
leaving_temperature.l(c,t) = return_temperature(c);
Equation define_leaving_temperature(c,t);
define_leaving_temperature(c,t)$window(t)..
    leaving_temperature(c,t) =e= outlet_temperature(c,t)
    + (sqr(cooling(c,t)) - signPower(cooling(c,t), 2)) / 2 * cooling(c,t) / (sqr(cooling(c,t)) + sqr(rounding));

* How far the water from consumers and plants lifts a node's temperature.
Variable feed(n,t) "[K kg/s]";
Equation define_feed(n,t);
define_feed(n,t)$window(t)..
    feed(n,t) =e=
    sum(c$outlet(c,n),
        (heating_flow(c,t) + trace_flow) * (leaving_temperature(c,t) - temperature(n,t))
        + bypass(c) * (sum(m$inlet(c,m), temperature(m,t)) - temperature(n,t)))
    + sum(a$discharge(a,n),
        (plant_flow(a,t) + trace_flow) * (supply_temperature(a,t) - temperature(n,t)));

* The size of a flow: exact where its direction is known, and elsewhere rounded
* off below a creeping speed, so that all equations stay smooth as it reverses.
Scalar creep_speed "[m/s]" / 0.002 /;
Parameter creep_flow(p) "[kg/s]";
creep_flow(p) = density * area(p) * creep_speed;

Parameter usual_size(p,t) "starting value [kg/s]";
usual_size(p,t) = sqrt(sqr(usual_flow(p) * relative_load(t)) + two_way(p) * sqr(creep_flow(p)));

Variable flow_size(p,t) "[kg/s]";
flow_size.l(p,t) = usual_size(p,t);
Equation define_flow_size(p,t);
define_flow_size(p,t)$window(t)..
    flow_size(p,t) =e= one_way(p) * flow(p,t) + two_way(p) * sqrt(sqr(flow(p,t)) + sqr(creep_flow(p)));


* =============================================================================
* Water flow
* =============================================================================

Parameter friction(p) "Nikuradse's friction factor, for fully turbulent flow";
Parameter resistance(p) "[bar s^2/kg^2]";
Parameter inertia(p) "[bar s^2/kg]";
Parameter climb(p) "[bar]";
friction(p) = 1 / sqr(2 * log10(diameter(p) / roughness(p)) + 1.138);
resistance(p) = friction(p) * pipe_length(p) / (2 * diameter(p) * density * sqr(area(p))) / 1e5;
inertia(p) = pipe_length(p) / area(p) / 1e5;
climb(p) = density * gravity * (sum(n$head(p,n), height(n)) - sum(n$tail(p,n), height(n))) / 1e5;

* The pressure drop along a pipe accelerates the water, lifts it, and overcomes friction.
Equation momentum(p,t) "[bar]";
momentum(p,t)$window(t)..
    later(t) * inertia(p) * (flow(p,t) - flow(p,t-1)) / step_length
    + sum(n$head(p,n), pressure(n,t)) - sum(n$tail(p,n), pressure(n,t))
    + climb(p)
    + resistance(p) * flow_size(p,t) * flow(p,t)
    =e= 0;

* What enters a node leaves it. In a closed circuit one of these balances follows
* from the others, so it is left out.
Parameter main_intake(n) "0/1";
main_intake(n) = sum(a$main_plant(a), intake(a,n));

Equation mass_balance(n,t) "[kg/s]";
mass_balance(n,t)$(window(t) * (main_intake(n) = 0))..
    sum(p$head(p,n), flow(p,t))
    + sum(c$outlet(c,n), heating_flow(c,t) + bypass(c))
    + sum(a$discharge(a,n), plant_flow(a,t))
    =e= sum(p$tail(p,n), flow(p,t))
    + sum(c$inlet(c,n), heating_flow(c,t) + bypass(c))
    + sum(a$intake(a,n), plant_flow(a,t));


* =============================================================================
* Heat transport: upwind finite volumes
* =============================================================================

Variable forward_flow(p,t) "the part of a flow that runs towards the head [kg/s]";
forward_flow.l(p,t) = trace_flow + (usual_size(p,t) + usual_flow(p) * relative_load(t)) / 2;
Equation define_forward_flow(p,t);
define_forward_flow(p,t)$window(t)..
    forward_flow(p,t) =e= trace_flow + (flow_size(p,t) + flow(p,t)) / 2;

Variable backward_flow(p,t) "the part that runs towards the tail [kg/s]";
backward_flow.l(p,t) = (usual_size(p,t) - usual_flow(p) * relative_load(t)) / 2;
backward_flow.fx(p,t)$one_way(p) = 0;
Equation define_backward_flow(p,t);
define_backward_flow(p,t)$(window(t) * two_way(p))..
    backward_flow(p,t) =e= (flow_size(p,t) - flow(p,t)) / 2;

* A cell has one temperature. It stores heat, takes in water from whichever
* neighbour is upstream, and loses heat to the ground. The end nodes are the outer
* neighbours. The scheme is monotone and conserves energy.
Equation transport(p,k,t) "[K kg/s]";
transport(p,k,t)$(window(t) * cell(p,k))..
    later(t) * cell_mass(p) * (pipe_temperature(p,k,t) - pipe_temperature(p,k,t-1)) / step_length
    + forward_flow(p,t) * (pipe_temperature(p,k,t)
        - cell(p,k-1) * pipe_temperature(p,k-1,t) - at_tail(k) * sum(n$tail(p,n), temperature(n,t)))
    + two_way(p) * backward_flow(p,t) * (pipe_temperature(p,k,t)
        - cell(p,k+1) * pipe_temperature(p,k+1,t) - at_head(p,k) * sum(n$head(p,n), temperature(n,t)))
    + cell_loss(p) * (pipe_temperature(p,k,t) - ground_temperature)
    =e= 0;


* =============================================================================
* Mixing at nodes: smooth
* =============================================================================

* A node takes the mean temperature of its inflows, weighted by flow. Written in
* differences and multiplied out, the row needs no division.
Equation mixing(n,t) "[K kg/s]";
mixing(n,t)$window(t)..
    sum((p,k)$(head(p,n) * at_head(p,k)),
        forward_flow(p,t) * (pipe_temperature(p,k,t) - temperature(n,t)))
    + sum((p,k)$(tail(p,n) * at_tail(k) * two_way(p)),
        backward_flow(p,t) * (pipe_temperature(p,k,t) - temperature(n,t)))
    + feed(n,t)
    =e= 0;


* =============================================================================
* Consumers
* =============================================================================

* A consumer takes as much water as its demand needs, and cools it to the agreed
* return temperature. Without demand, the bounds hold its heating flow at zero.
Equation consumer_heat(c,t) "[MW]";
consumer_heat(c,t)$(window(t) * (demand(c,t) > 0))..
    heating_flow(c,t) * heat_capacity * valve_cooling(c,t)
    =e= demand(c,t);

* While it draws heat, its water must arrive warm enough.
Equation consumer_temperature(c,t) "[K]";
consumer_temperature(c,t)$(window(t) * (demand(c,t) > 0))..
    sum(n$inlet(c,n), temperature(n,t)) + arrival_deficit(c,t)
    =g= min_inlet_temperature(c);

* With less than the least cooling, part of its heat is not delivered.
Equation consumer_valve(c,t) "[MW]";
consumer_valve(c,t)$(window(t) * (demand(c,t) > 0))..
    demand(c,t) / least_cooling(c,t) * cooling(c,t)
    + delivery_deficit(c,t) =g= demand(c,t);

* Its valve can throttle, but not pump.
Equation consumer_pressure(c,t) "[bar]";
consumer_pressure(c,t)$window(t)..
    sum(n$inlet(c,n), pressure(n,t)) - sum(n$outlet(c,n), pressure(n,t)) =g= min_pressure_drop(c);


* =============================================================================
* Plants
* =============================================================================

* All other equations hold differences of pressure. This one sets their level.
Equation stagnation(t) "[bar]";
stagnation(t)$window(t)..
    sum(n$main_intake(n), pressure(n,t)) =e= holding_pressure(t);

* A pump lifts the pressure from the return to the supply side, with limited power.
Equation pump(a,t) "[bar]";
pump(a,t)$window(t)..
    sum(n$discharge(a,n), pressure(n,t)) - sum(n$intake(a,n), pressure(n,t)) =e= pump_lift(a,t);

Equation pump_limit(a,t) "[MW]";
pump_limit(a,t)$(window(t) * has_max_pump_power(a))..
    pump_power(a,t) - pump_excess(a,t) =l= max_pump_power(a);

* A plant's sources heat its water from the return to the supply temperature.
Equation plant_heat(a,t) "[MW]";
plant_heat(a,t)$window(t)..
    sum(s$plant(s,a), heat(s,t))
    - plant_flow(a,t) * heat_capacity * (supply_temperature(a,t) - sum(n$intake(a,n), temperature(n,t)))
    =e= heat_excess(a,t) - heat_deficit(a,t);

* Heat and supply temperature can change only so fast.
Equation source_ramp_low(s,t) "[MW]";
Equation source_ramp_high(s,t) "[MW]";
source_ramp_low(s,t)$(window(t) * later(t) * has_heat_ramp(s))..
    heat(s,t) - heat(s,t-1) =g= -heat_ramp(s) * step_hours;
source_ramp_high(s,t)$(window(t) * later(t) * has_heat_ramp(s))..
    heat(s,t) - heat(s,t-1) =l= heat_ramp(s) * step_hours;

Equation supply_ramp_low(a,t) "[K]";
Equation supply_ramp_high(a,t) "[K]";
supply_ramp_low(a,t)$(window(t) * later(t) * has_temperature_ramp(a))..
    supply_temperature(a,t) - supply_temperature(a,t-1) =g= -temperature_ramp(a) * step_hours;
supply_ramp_high(a,t)$(window(t) * later(t) * has_temperature_ramp(a))..
    supply_temperature(a,t) - supply_temperature(a,t-1) =l= temperature_ramp(a) * step_hours;


* =============================================================================
* Limits of the network
* =============================================================================

* Too little pressure lets the water boil, and too much bursts a pipe.
Equation pressure_range_low(n,t) "[bar]";
Equation pressure_range_high(n,t) "[bar]";
pressure_range_low(n,t)$window(t)..
    pressure(n,t) + pressure_deficit(n,t) - pressure_excess(n,t) =g= min_pressure(n);
pressure_range_high(n,t)$window(t)..
    pressure(n,t) + pressure_deficit(n,t) - pressure_excess(n,t) =l= max_pressure(n);

* Water cools no further than the ground, so only a higher limit needs a row.
Parameter floored(n) "0/1";
floored(n) = (min_temperature > lowest_temperature);

Equation temperature_floor(n,t) "[K]";
temperature_floor(n,t)$(window(t) * floored(n))..
    temperature(n,t) + temperature_deficit(n,t) =g= min_temperature;

* Left free, a plan would drain the pipes of heat towards its end and call that a saving.
Equation final_heat(t) "[MWh]";
final_heat(t)$(window(t) * closing(t))..
    stored_heat(t) + storage_deficit(t) =g= sum(u$(ord(u) = 1), stored_heat(u));


* =============================================================================
* Objective
* =============================================================================

Variable operating_cost "heat and pumping [EUR]";
Equation define_operating_cost;
define_operating_cost..
    operating_cost =e= sum(t$window(t), hours(t) * (
        sum(s, price(s,t) * heat(s,t))
        + sum(a, pump_price(a) * pump_power(a,t))));

Variable penalty "the weighted l1 norm of the slacks [EUR]";
Equation define_penalty;
define_penalty..
    penalty =e= sum(t$window(t),
        sum(c, arrival_weight(c,t) * arrival_deficit(c,t))
        + sum(c, delivery_weight(c,t) * delivery_deficit(c,t))
        + sum(a, heat_weight(a,t) * (heat_excess(a,t) + heat_deficit(a,t)))
        + sum(a, pump_weight(a,t) * pump_excess(a,t))
        + sum(n, pressure_weight(n,t) * (pressure_excess(n,t) + pressure_deficit(n,t)))
        + sum(n, temperature_weight(n,t) * temperature_deficit(n,t))
        + storage_weight(t) * storage_deficit(t));

Variable total_cost "[EUR]";
Equation define_total_cost;
define_total_cost..
    total_cost =e= operating_cost + penalty;


* =============================================================================
* Solving
* =============================================================================

Model network / all /;
option nlp = ipopt;

* The stationary state. A plant without a given initial temperature takes the cheapest.
window(t) = 1 - later(t);
Solve network using nlp minimizing total_cost;
supply_temperature.fx(a,t)$window(t) = supply_temperature.l(a,t);

* The whole horizon.
window(t) = 1;
Solve network using nlp minimizing total_cost;

* A penalty above zero means that the plan breaks a condition; the slacks say which.
display network.modelStat, operating_cost.l, penalty.l;
display supply_temperature.l, heat.l;

* Checksum ae3bbb5a: by this, dhngen tells an edited file and keeps a copy.
