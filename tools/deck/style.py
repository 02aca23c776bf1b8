"""Hold a deck to the book's style, and find what was typed that the lesson does not bear out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal

from tools.deck.lesson import Lesson
from tools.deck.references import NUMBER, REFERENCE
from tools.deck.source import MARKDOWN, QUESTION, Slide

SLIDES = range(16, 25)  # about 20 make a class
QUESTIONS = 2
MOST_WORDS = 45  # about 40, and the title counts
FEWEST_NOTES = 20  # words: a couple of full sentences
SMALL_COUNT = 10  # whole numbers up to this are mostly counts, subscripts and powers
ANSWER = "Answer:"


def faults(slides: list[Slide], lesson: Lesson) -> Iterator[tuple[int, str]]:
    """Each fault, with the line of its slide."""
    if len(slides) not in SLIDES:
        yield 1, f"there are {len(slides)} slides. Write {SLIDES[0]} to {SLIDES[-1]}."
    n_questions = sum(slide.is_question for slide in slides)
    if n_questions != QUESTIONS:
        yield 1, f"give {QUESTIONS} slides a title that opens {QUESTION!r}, not {n_questions}."
    code = "\n".join(cell.code for cell in lesson.cells)
    shown = "\n".join(f"{cell.alt}\n{cell.text}" for cell in lesson.cells)
    known = set(map(_size, NUMBER.findall(f"{lesson.prose}\n{code}\n{shown}")))
    for slide in slides:
        if (slide.level == 1) != (slide is slides[0]):
            yield slide.line, "the first slide's heading is '#', and every other's is '##'."
        for fault in [*_form(slide), *_numbers(slide, known), *_code(slide, code)]:
            yield slide.line, fault


def count_words(text: str) -> int:
    """The words that the room must read, leaving out equations, code and the lesson's outputs."""
    text = REFERENCE.sub(lambda match: "1" if match[1] in ("number", "given") else "", text)
    words = []
    for token in MARKDOWN.parse(text):
        for child in token.children or []:
            if child.type == "text":
                words += [word for word in child.content.split() if re.search(r"\w", word)]
            elif child.type in ("math_inline", "code_inline"):
                words.append(child.content)
    return len(words)


def _form(slide: Slide) -> Iterator[str]:
    title = slide.title.removeprefix(QUESTION).strip()
    if not title:
        yield "the slide needs a title that states its point."
    n_words = count_words(title) + count_words(slide.body)
    if n_words > MOST_WORDS:
        yield f"the slide has {n_words} words, of {MOST_WORDS} at most. Move some to the notes."
    if [kind for kind, _ in REFERENCE.findall(slide.body)].count("figure") > 1:
        yield "the slide has more than one figure. Give each its own."
    if count_words(slide.notes) < FEWEST_NOTES:
        yield f"the slide needs 'Notes:' of {FEWEST_NOTES} words or more, on what to say."
    if slide.is_question and ANSWER not in slide.notes:
        yield f"the notes of a question need {ANSWER!r} and its answer."


def _size(number: str) -> Decimal:
    """A number without its sign, which prose often gives as a word."""
    return Decimal(number.lstrip("-−").replace(",", ""))


def _numbers(slide: Slide, known: set[Decimal]) -> Iterator[str]:
    typed = REFERENCE.sub("", f"{slide.title}\n{slide.body}\n{slide.notes}")
    typed = re.sub(r"\]\(\S*\)|\\[a-zA-Z]+|_\{\d+\}", " ", typed)  # addresses, commands, subscripts
    for number in dict.fromkeys(NUMBER.findall(typed.replace("{,}", ","))):
        is_small_count = "." not in number and _size(number) in range(SMALL_COUNT + 1)
        if not is_small_count and _size(number) not in known:
            yield (
                f"{number} is not in the lesson. Refer to a result with {{{{number: ...}}}}, "
                f"or mark a number of your own as {{{{given: {number}}}}}."
            )


def _code(slide: Slide, code: str) -> Iterator[str]:
    """Lines of Python that the lesson does not run. Spacing, breaks and comments may differ."""
    run = re.sub(r"\s", "", code)
    for token in MARKDOWN.parse(slide.body):
        if token.type == "fence" and token.info == "python":
            for line in token.content.splitlines():
                if re.sub(r"\s|#.*", "", line) not in run:
                    yield f"the lesson does not run {line.strip()!r}. Copy the line from it."
