import pytest

from csspark import InputError

DOCWORD = "4\n3\n5\n1 1 2\n1 3 1\n2 2 7\n4 3 1\n4 2 1\n"
VOCAB = "crème\nfig\nrye\n"
NUMBERED = [[], ["1", "3"], ["2"], ["2", "3"]]
NAMED = [[], ["crème", "rye"], ["fig"], ["fig", "rye"]]


def test_a_document_without_entries_is_an_empty_basket(write, read):
    assert read(write("counts.txt", DOCWORD)) == NUMBERED


def test_the_vocabulary_beside_the_file_names_the_words(write, read):
    write("vocab.tiny.txt", VOCAB)
    path = write("docword.tiny.txt.gz", DOCWORD)
    assert read(path) == read(path.parent) == NAMED
    assert read(path, vocabulary="none") == NUMBERED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_a_messy_pair_of_files_reads_like_a_clean_one(write, read, encoding):
    def messy(text):
        return (text.replace("\n", " \r\n\r\n")).rstrip()

    words = write("words.txt.gz", messy(VOCAB), encoding)
    log, named = write("counts.txt", messy(DOCWORD), encoding), "utf" not in encoding and encoding
    assert read(log, vocabulary=words, encoding=named or None) == NAMED


def test_each_file_has_its_own_documents(write, read):
    assert read([write("a.txt", DOCWORD), write("b.txt", DOCWORD)]) == sorted(NUMBERED * 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DOCWORD.removesuffix("4 2 1\n"), "has 4 entries, but its header says 5"),
        (DOCWORD.replace("2 2 7", "2 2"), r"docword.txt, line 6: '...' is not `doc word count`"),
        (DOCWORD.replace("2 2 7", "2 9 7"), "line 6: the header allows documents 1 to 4 and words"),
        (DOCWORD.replace("4\n", "999999999999\n", 1), "claims 999,999,999,999 documents"),
    ],
)
def test_a_damaged_file_is_refused(write, read, content, message):
    with pytest.raises(InputError, match=message):
        read(write("docword.txt", content))


def test_the_wrong_vocabulary_is_refused(write, read):
    with pytest.raises(InputError, match=r"has 2 lines.*3 words.*--vocabulary"):
        read(write("counts.txt", DOCWORD), vocabulary=write("words.txt", "a\nb\n"))
