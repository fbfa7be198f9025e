"""An order book as it is usually first written."""

from mechanisms import Fill, mechanism


@mechanism(markets="orders")
def plain_book(bids, asks):
    events = [(order.time, True, i, order) for i, order in enumerate(bids)]
    events += [(order.time, False, j, order) for j, order in enumerate(asks)]
    buying, selling, fills = [], [], []
    for arrival, is_buy, index, order in sorted(events):
        entry = {"index": index, "stamp": arrival, "price": order.price, "left": order.size}
        (buying if is_buy else selling).append(entry)
        buying.sort(key=lambda entry: (-entry["price"], entry["stamp"]))
        selling.sort(key=lambda entry: (entry["price"], entry["stamp"]))
        while buying and selling and buying[0]["price"] >= selling[0]["price"]:
            size, price = min(buying[0]["left"], selling[0]["left"]), (selling if is_buy else buying)[0]["price"]
            fills.append(Fill(buying[0]["index"], selling[0]["index"], size, price, price))
            for side in (buying, selling):
                side[0]["left"] -= size
                if side[0]["left"] == 0:
                    side.pop(0)
    return fills
