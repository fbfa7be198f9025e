"""A small exchange that writes logs. It shares no code with the product, so it can say what a log means."""

import random


class Exchange:
    """Continuous trading with cancels and amendments. `fault` names a mistake for it to make."""

    def __init__(self, fault=None, totals=False):
        self.events, self.trades, self.fault, self.totals = [], [], fault, totals
        self.levels = {"buy": {}, "sell": {}}  # by price, the size left of each order, in order of arrival
        self.resting, self.traded = {}, {}

    def new(self, id, side, price, size):
        self.events.append((id, "new", side, price, size))
        self.traded[id] = 0
        self._enter(id, side, price, size)

    def cancel(self, id):
        self.events.append((id, "cancel", "", "", ""))
        if id in self.resting and self.fault != "ignores cancels":
            self._remove(id)

    def amend(self, id, price, size):
        side, old_price = self.resting[id]
        self.events.append((id, "amend", side, price, size + self.traded[id] * self.totals))
        level = self.levels[side][old_price]
        keeps_place = {"requeues": False, "never requeues": True}.get(self.fault, size <= level[id])
        if price == old_price and keeps_place:
            level[id] = size
        else:
            self._remove(id)
            self._enter(id, side, price, size)

    def _remove(self, id):
        side, price = self.resting.pop(id)
        del self.levels[side][price][id]
        if not self.levels[side][price]:
            del self.levels[side][price]

    def _enter(self, id, side, limit, size):
        opposite, sign = (self.levels["sell"], 1) if side == "buy" else (self.levels["buy"], -1)
        while size and opposite:
            best = min(opposite) if side == "buy" else max(opposite)
            if limit != "market" and sign * best > sign * limit:
                break
            other, left = next(iter(opposite[best].items()))
            done = min(size, left)
            price = limit if self.fault == "takes the taker's price" and limit != "market" else best
            self.trades.append((*((id, other) if side == "buy" else (other, id)), done, price))
            size, opposite[best][other] = size - done, left - done
            self.traded[id] += done
            self.traded[other] += done
            if done == left:
                self._remove(other)
        if size and limit != "market":
            self.levels[side].setdefault(limit, {})[id] = size
            self.resting[id] = side, limit

    def trade_at_random(self, events, seed, markets=0.03):
        chance = random.Random(seed)
        while len(self.events) < events:
            roll, recent = chance.random(), len(self.traded) - chance.randrange(12)
            if roll < 0.2 and recent > 0:
                self.cancel(recent)
            elif roll < 0.6 and recent in self.resting:
                price = self.resting[recent][1] + chance.choice([0, 0, 0, 1, -1])
                self.amend(recent, price, chance.randint(1, 9))
            else:
                side = chance.choice(["buy", "sell"])
                price = "market" if chance.random() < markets else chance.randint(98, 101) + (side == "sell")
                self.new(len(self.traded) + 1, side, price, chance.randint(1, 9))
        return self

    def save(self, folder):
        files = {"events.csv": [("id", "action", "side", "price", "size"), *self.events]}
        files["trades.csv"] = [("buy", "sell", "size", "price"), *self.trades]
        for name, rows in files.items():
            (folder / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return [folder / name for name in files]
