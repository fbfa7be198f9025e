"""Words that several queries share, for the reader of a certificate."""

FAILS = "Goal: the property fails"
IS_TRACED = "Scope: the code returns an outcome here. That it always does is the claim `feasible`"
IS_A_FUNCTION = "Assumed: a prior gives equal answers to equal questions"


def standing_meanings(who: str, report: str) -> list[str]:
    payment = f"the payment of {who}, under {report}; or 0, if the property reads no payment"
    return [f"the chance of trading of {who}, under {report}", payment]
