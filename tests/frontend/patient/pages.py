import re


def says_call_now(page):
    return "hidden" not in re.search(r"<div [^>]*data-call-now[^>]*>", page.text)[0]


def words_of(page):
    return re.sub(r"<script.*?</script>|<[^>]*>", " ", page.text, flags=re.DOTALL)
