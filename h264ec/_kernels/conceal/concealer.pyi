from h264ec.concealment import ConcealFunction

class Concealer:
    def __init__(self, method: str | ConcealFunction) -> None: ...
