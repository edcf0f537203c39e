import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from orbitcore._threads import mapped, one_ahead, spans


def blas_threads(_=None):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_has_one_thread_inside_and_its_own_number_after():
    mapped(2, abs, [1])  # loads SciPy's
    with threadpool_limits(2):
        before = blas_threads()
        assert mapped(3, blas_threads, range(2)) == [{1}, {1}]
        assert blas_threads() == before


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_results_come_in_order_and_at_most_one_is_made_ahead(threads):
    made = []

    def total(count, spread):
        made.append(count)
        return sum(spread(abs, range(-count, 0)))

    with one_ahead(threads, total, range(6)) as totals:
        for count in range(6):
            assert next(totals) == count * (count + 1) / 2
            assert max(made) <= count + 1
        assert list(totals) == []


def test_an_error_in_the_work_ahead_reaches_the_user_of_its_result():
    with one_ahead(2, lambda item, _: 1 / item, [1, 0]) as results:
        assert next(results) == 1
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_spans_cover_the_range_evenly():
    assert spans(10, 4) == [slice(0, 3), slice(3, 6), slice(6, 10)]
    assert spans(0, 4) == []
