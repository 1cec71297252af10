"""The market as a plain mixed-integer program, sharing no code with nzdispatch.

Every non-convex rule has binaries of its own: the direction, each zone, and each point on a loss
curve. Nothing is relaxed and nothing is searched.
"""

from itertools import count, pairwise

import pulp
from random_markets import CLASSES, ISLANDS

BIG = 2000
OTHER = {"NI": "SI", "SI": "NI"}
HEADING = {"SI": "north", "NI": "south"}


def by_class(value, reserve_class):
    return value[reserve_class] if isinstance(value, dict) else value


class PlainMip:
    def __init__(self, scenario):
        self.scenario, self.problem, self.numbers, self.costs = (
            scenario,
            pulp.LpProblem(),
            count(),
            [],
        )
        self.energy, self.reserve = {}, {}
        self.received = dict.fromkeys(ISLANDS, 0)
        self.shared_in = {(island, each): 0 for island in ISLANDS for each in CLASSES}
        for name, offer in scenario["offers"].items():
            self.add_offer(name, offer)
        north = self.new(1, binary=True)
        self.add_direction("SI", north)
        self.add_direction("NI", 1 - north)
        for island in ISLANDS:
            self.add_balance(island)
            for each in CLASSES:
                self.add_risks(island, each)

    def least_cost(self):
        self.problem += pulp.lpSum(self.costs)
        self.problem.solve(
            pulp.HiGHS(msg=False, gapRel=0, threads=1, mip_feasibility_tolerance=1e-9)
        )
        assert self.problem.sol_status == pulp.LpSolutionOptimal
        return pulp.value(self.problem.objective)

    def new(self, most=None, price=0, binary=False):
        kind = "Integer" if binary else "Continuous"
        variable = self.problem.add_variable(f"v{next(self.numbers)}", 0, most, kind)
        self.costs.append(price * variable)
        return variable

    def add_offer(self, name, offer):
        self.energy[name] = pulp.lpSum(self.new(b["mw"], b["price"]) for b in offer["energy"])
        for each in CLASSES:
            cleared = [(block, self.new(block["mw"], block["price"])) for block in offer[each]]
            self.reserve[name, each] = pulp.lpSum(mw for _, mw in cleared)
            spinning = pulp.lpSum(mw for block, mw in cleared if block["type"] != "il")
            self.problem += self.energy[name] + spinning <= offer["capacity"]
            for block, mw in cleared:
                if "percent" in block:
                    self.problem += mw <= block["percent"] / 100 * self.energy[name]

    def offers_in(self, island):
        return [name for name, each in self.scenario["offers"].items() if each["island"] == island]

    def held(self, island, each):
        return pulp.lpSum(self.reserve[name, each] for name in self.offers_in(island))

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

    def add_direction(self, sender, chosen):
        maximum = self.scenario["hvdc"][f"max_{HEADING[sender]}"]
        sent = self.new(maximum)
        self.problem += sent <= maximum * chosen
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

    def add_balance(self, island):
        demand, steps = self.scenario["islands"][island]["demand"], self.scenario["cvp"]["energy"]
        steps = steps if isinstance(steps, list) else [{"percent": 100, "price": steps}]
        shed = [self.new(demand * step["percent"] / 100, step["price"]) for step in steps]
        bids = [bid for bid in self.scenario["bids"].values() if bid["island"] == island]
        bought = [self.new(block["mw"], -block["price"]) for bid in bids for block in bid["blocks"]]
        generated = [self.energy[name] for name in self.offers_in(island)]
        supply = pulp.lpSum([*generated, *shed, self.received[island]])
        self.problem += supply == demand + pulp.lpSum(bought)

    def add_risks(self, island, each):
        cvp = self.scenario["cvp"]
        deficit = self.new(price=cvp["reserve_deficit"])
        ece_deficit = self.new(price=cvp["ece_deficit"]) if "ece_deficit" in cvp else deficit
        for name, rule in self.scenario["islands"][island]["risks"].items():
            cover = self.held(island, each) + (ece_deficit if name.endswith("ece") else deficit)
            if name.startswith("dc"):
                events = [self.received[island] + self.scenario["hvdc"]["modulation_risk"]]
            else:
                cover += self.shared_in[island, each]
                setters = [
                    n for n in self.offers_in(island) if self.scenario["offers"][n]["risk_setter"]
                ]
                events = [self.energy[setter] + self.reserve[setter, each] for setter in setters]
                events += [rule["minimum"]] if "minimum" in rule else []
            tranches = (
                cvp["risk_violation"] if name in cvp.get("risk_violation_classes", ()) else []
            )
            for lost in events:
                violation = pulp.lpSum(self.new(step["mw"], step[each]) for step in tranches)
                self.problem += cover + violation >= rule["factor"][each] * (lost - rule["offset"])
