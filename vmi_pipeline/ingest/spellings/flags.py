"""Yes and no as people and their systems write them."""

from vmi_pipeline.ingest.spellings.months import plain

_YES = "true t yes y x 1 1.0 -1 ✓ ✔ wahr ja j vrai oui verdadero verdadeiro vero si sim waar tak"
_NO = "false f no n 0 0.0 - falsch nein faux non falso nao onwaar nee nej nei nie ne"
_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def read_flag(text: str) -> bool | None:
    return _WORDS.get(plain(text))
