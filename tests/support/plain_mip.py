"""The market as a plain mixed-integer program, sharing no code with nzdispatch.

Every non-convex rule has binaries of its own: the direction, each zone, and each point on a loss
curve. Nothing is relaxed and nothing is searched.
"""

from itertools import count, pairwise

import pulp
from random_markets import CLASSES, ISLANDS

BIG = 2000
OTHER = {"NI": "SI", "SI": "NI"}
# By number of tranches: the share of capacity at which each ends, and its marginal loss.
TRANCHES = {1: [(1, 1)], 3: [(0.3101, 0.232575), (0.6899, 1), (1, 1.767425)]}
HEADING = {"SI": "north", "NI": "south"}


def by_class(value, reserve_class):
    return value[reserve_class] if isinstance(value, dict) else value


def solved(problem, cost):
    problem += cost
    exact = {"gapRel": 0, "mip_feasibility_tolerance": 1e-9}
    quick = {"mip_heuristic_run_feasibility_jump": False}  # it can outlast a small MIP's search
    problem.solve(pulp.HiGHS(msg=False, threads=1, **exact, **quick))
    assert problem.sol_status == pulp.LpSolutionOptimal
    return pulp.value(problem.objective)


def least_cost_of_day(periods):
    """In dollars, for some (scenario, hours) that are all cleared at once."""
    cleared = []
    for scenario, hours in periods:
        cleared.append(PlainMip(scenario, hours, cleared[-1] if cleared else None))
    last = cleared[-1]
    for name, battery in last.scenario.get("storage", {}).items():
        last.problem += last.stored[name]["state"] == battery["start"] * battery["mwh"]
    return solved(
        last.problem, pulp.lpSum(period.hours * pulp.lpSum(period.costs) for period in cleared)
    )


class PlainMip:
    def __init__(self, scenario, hours=0.5, before=None):
        """A period that comes after another joins its problem, and ramps from its dispatch."""
        self.scenario, self.hours, self.before, self.costs = scenario, hours, before, []
        self.problem = before.problem if before else pulp.LpProblem()
        self.numbers = before.numbers if before else count()
        self.energy, self.reserve = {}, {}
        self.shed, self.uncovered, self.broken = [], [], []  # the variables of each shortfall
        self.received = dict.fromkeys(ISLANDS, 0)
        self.shared_in = {(island, each): 0 for island in ISLANDS for each in CLASSES}
        for name, offer in scenario["offers"].items():
            self.add_offer(name, offer)
        north = self.new(1, binary=True)
        self.bought = {name: self.add_bid(bid) for name, bid in scenario["bids"].items()}
        for battery in scenario.get("batteries", {}).values():
            self.add_battery(*battery["load"], *battery["generation"])
        storage = scenario.get("storage", {})
        self.stored = {name: self.add_storage(name, each) for name, each in storage.items()}
        self.receiving = {}
        self.add_direction("SI", north)
        self.add_direction("NI", 1 - north)
        self.nodes = scenario.get("nodes") or {
            name: {"island": name, "demand": island["demand"], "reference": True}
            for name, island in scenario["islands"].items()
        }
        self.arriving = dict.fromkeys(self.nodes, 0)
        self.angles = {
            name: 0 if node["reference"] else self.new() - BIG for name, node in self.nodes.items()
        }
        for line in scenario.get("branches", {}).values():
            self.add_line(line)
        for name, node in self.nodes.items():
            self.add_balance(name, node)
        for island in ISLANDS:
            for each in CLASSES:
                self.add_risks(island, each)

    def least_cost(self):
        return solved(self.problem, pulp.lpSum(self.costs))

    def new(self, most=None, price=0, binary=False):
        kind = "Integer" if binary else "Continuous"
        variable = self.problem.add_variable(f"v{next(self.numbers)}", 0, most, kind)
        self.costs.append(price * variable)
        return variable

    def short(self, kind, most=None, price=0):
        """A new variable, which is also listed under its kind of shortfall."""
        kind.append(self.new(most, price))
        return kind[-1]

    def add_offer(self, name, offer):
        self.energy[name] = pulp.lpSum(self.new(b["mw"], b["price"]) for b in offer["energy"])
        if "initial_mw" in offer:
            start = self.before.energy[name] if self.before else offer["initial_mw"]
            move = self.energy[name] - start
            self.problem += move <= offer["ramp_up"] * self.hours + self.short(
                self.broken, price=850_000
            )
            self.problem += -move <= offer["ramp_down"] * self.hours + self.short(
                self.broken, price=850_000
            )
        for each in CLASSES:
            cleared = [(block, self.new(block["mw"], block["price"])) for block in offer[each]]
            self.reserve[name, each] = pulp.lpSum(mw for _, mw in cleared)
            spinning = pulp.lpSum(mw for block, mw in cleared if block["type"] != "il")
            self.problem += self.energy[name] + spinning <= offer["capacity"]
            for block, mw in cleared:
                if "percent" in block:
                    self.problem += mw <= block["percent"] / 100 * self.energy[name]

    def add_storage(self, name, battery):
        mw, is_charging = battery["mw"], self.new(1, binary=True)
        charge, discharge = self.new(), self.new(price=battery["cycle_cost"])
        self.problem += charge <= mw * is_charging
        self.problem += discharge <= mw * (1 - is_charging)
        had = (
            self.before.stored[name]["state"] if self.before else battery["start"] * battery["mwh"]
        )
        state = had + (battery["efficiency"] * charge - discharge) * self.hours
        reserve = {each: self.new(price=battery[each]) for each in CLASSES if each in battery}
        for held in reserve.values():
            self.problem += held <= mw - discharge + charge
        self.problem += state <= battery["mwh"]
        self.problem += state >= (mw * battery["reserve_minutes"] / 60 if reserve else 0)
        return (
            battery
            | dict.fromkeys(CLASSES, 0)
            | reserve
            | {"net": discharge - charge, "state": state}
        )

    def offers_in(self, island):
        return [name for name, each in self.scenario["offers"].items() if each["island"] == island]

    def held(self, island, each):
        stored = [battery[each] for battery in self.stored.values() if battery["island"] == island]
        return pulp.lpSum([*(self.reserve[name, each] for name in self.offers_in(island)), *stored])

    def loss(self, sender, flow):
        """The loss at `flow`, on the sender's curve mirrored below zero."""
        curve = self.scenario["hvdc"].get("losses", {}).get(HEADING[sender])
        if not curve:
            return 0
        points = [(0, 0)]
        for segment in curve:
            mw, lost = points[-1]
            points.append((segment["up_to"], lost + segment["ratio"] * (segment["up_to"] - mw)))
        points = [(-mw, lost) for mw, lost in points[:0:-1]] + points
        return self.on_curve(points, flow)

    def on_curve(self, points, flow):
        picks, at, loss = [], [], []
        for (start, low), (end, high) in pairwise(points):
            pick, along = self.new(1, binary=True), self.new(1)
            self.problem += along <= pick
            picks.append(pick)
            at.append(start * pick + (end - start) * along)
            loss.append(low * pick + (high - low) * along)
        self.problem += pulp.lpSum(picks) == 1
        self.problem += pulp.lpSum(at) == flow
        return pulp.lpSum(loss)

    def in_any_order(self, points, flow):
        """As in vSPD: tranches need not fill in order, and the last has no end."""
        tranches = [
            (self.new(end - start), (high - low) / (end - start))
            for (start, low), (end, high) in pairwise(points)
        ]
        self.problem += pulp.lpSum(mw for mw, _ in tranches) == flow
        return pulp.lpSum(mw * ratio for mw, ratio in tranches)

    def add_direction(self, sender, chosen):
        maximum = self.scenario["hvdc"][f"max_{HEADING[sender]}"]
        sent = self.new(maximum)
        self.problem += sent <= maximum * chosen
        self.receiving[OTHER[sender]] = receiving = self.new(1, binary=True)
        self.problem += sent <= maximum * receiving
        loss = self.loss(sender, sent)
        self.received[sender] -= sent
        self.received[OTHER[sender]] += sent - loss
        if "sharing" in self.scenario and maximum:
            for each in CLASSES:
                self.add_sharing(sender, chosen, sent, loss, each)

    def pool(self, island, each):
        free = self.scenario["islands"][island].get("shared_nfr", 0) if each == "fir" else 0
        return self.held(island, each) + free

    def add_sharing(self, sender, chosen, sent, loss, each):
        rules, hvdc, receiver = self.scenario["sharing"], self.scenario["hvdc"], OTHER[sender]
        modulation = hvdc["modulation_risk"]
        band = rules["control_band"] - modulation
        forward, forward_in = self.new(min(band, rules.get("forward_limit", band))), self.new()
        reverse, reverse_in = self.new(band), self.new(band)
        round_power, reversible, neither = (self.new(1, binary=True) for _ in range(3))
        is_on = by_class(rules["round_power"], each)
        for rule in (
            round_power + reversible + neither == chosen,
            round_power <= int(is_on),
            sent <= by_class(rules["round_power_exit"], each) + BIG * (1 - round_power),
            reverse_in <= sent - rules["pole_minimum"] - modulation + BIG * (1 - reversible),
            reverse_in <= BIG * (round_power + reversible),
            forward <= BIG * (chosen if is_on else reversible),
            forward <= self.pool(sender, each),
            reverse <= self.pool(receiver, each),
            sent + forward <= hvdc[f"max_{HEADING[sender]}"] - modulation,
            forward_in == forward - (self.loss(sender, sent + forward) - loss),
            reverse_in == reverse + (loss - self.loss(sender, sent - reverse_in)),
            reverse_in <= sent + (BIG if hvdc[f"max_{HEADING[receiver]}"] else 0),
        ):
            self.problem += rule
        effectiveness = by_class(rules["effectiveness"], each)
        self.shared_in[receiver, each] += effectiveness * forward_in
        self.shared_in[sender, each] += effectiveness * reverse_in

    def add_line(self, line):
        capacity, points = line["capacity"], [(0, 0)]
        for share, multiple in TRANCHES[line["loss_tranches"]]:
            (mw, lost), ratio = points[-1], multiple * 0.01 * line["resistance"] * capacity
            points.append((share * capacity, lost + ratio * (share * capacity - mw)))
        points.append((capacity + BIG, points[-1][1] + ratio * BIG))
        is_forward, flow = self.new(1, binary=True), 0
        is_physical = self.scenario.get("physical_ac_losses", True)
        line_loss = self.on_curve if is_physical else self.in_any_order
        for start, end, is_open in (("from", "to", is_forward), ("to", "from", 1 - is_forward)):
            sent = self.new()
            self.problem += sent <= (capacity + BIG) * is_open
            self.problem += sent <= capacity + self.short(self.broken, price=600_000)
            self.arriving[line[start]] -= sent
            self.arriving[line[end]] += sent - line_loss(points, sent)
            flow += sent if start == "from" else -sent
        self.problem += (
            flow * line["reactance"] == self.angles[line["from"]] - self.angles[line["to"]]
        )

    def add_balance(self, name, node):
        def is_here(trade):
            return trade.get("node", trade["island"]) == name

        demand, steps = node["demand"], self.scenario["cvp"]["energy"]
        steps = steps if isinstance(steps, list) else [{"percent": 100, "price": steps}]
        load = max(demand, 0)
        supply = [
            self.short(self.shed, load * step["percent"] / 100, step["price"]) for step in steps
        ]
        supply += [self.energy[n] for n, offer in self.scenario["offers"].items() if is_here(offer)]
        supply += [self.arriving[name], self.received[node["island"]] if node["reference"] else 0]
        supply += [battery["net"] for battery in self.stored.values() if is_here(battery)]
        if "nodes" in self.scenario:
            supply += [
                self.short(self.shed, price=500_000),
                -self.short(self.broken, price=500_000),
            ]
        bought = [self.bought[n] for n, bid in self.scenario["bids"].items() if is_here(bid)]
        self.problem += pulp.lpSum(supply) == demand + pulp.lpSum(bought)

    def add_bid(self, bid):
        return pulp.lpSum(
            block["mw"] * self.new(1, -block["price"] * block["mw"], bid.get("discrete", False))
            for block in bid["blocks"]
        )

    def add_battery(self, bid, interruptible, unit):
        is_charging = self.new(1, binary=True)
        self.problem += self.bought[bid] + self.reserve[interruptible, "fir"] <= BIG * is_charging
        self.problem += self.energy[unit] <= BIG * (1 - is_charging)

    def add_risks(self, island, each):
        cvp = self.scenario["cvp"]
        deficit = self.short(self.uncovered, price=cvp["reserve_deficit"])
        ece_deficit = (
            self.short(self.uncovered, price=cvp["ece_deficit"])
            if "ece_deficit" in cvp
            else deficit
        )
        for name, rule in self.scenario["islands"][island]["risks"].items():
            cover = self.held(island, each) + (ece_deficit if name.endswith("ece") else deficit)
            link = self.received[island] + self.scenario["hvdc"]["modulation_risk"]
            setters = [
                n for n in self.offers_in(island) if self.scenario["offers"][n]["risk_setter"]
            ]
            events = [self.energy[setter] + self.reserve[setter, each] for setter in setters]
            events += [rule["minimum"]] if "minimum" in rule else []
            if name.startswith("dc"):
                events = [link]
            elif name.startswith("secondary"):
                events = [lost + link - 2 * BIG * (1 - self.receiving[island]) for lost in events]
            else:
                cover += self.shared_in[island, each]
            is_violable = name.replace("secondary_", "dc") in cvp.get("risk_violation_classes", ())
            tranches = cvp["risk_violation"] if is_violable else []
            violations = [
                pulp.lpSum(self.short(self.uncovered, step["mw"], step[each]) for step in tranches)
                for _ in events
            ]
            if self.scenario.get("rules") == "spd-16" and name.startswith("ac"):
                violations[: len(setters)] = [pulp.lpSum(violations[: len(setters)])] * len(setters)
            for lost, violation in zip(events, violations, strict=True):
                self.problem += cover + violation >= rule["factor"][each] * (lost - rule["offset"])
