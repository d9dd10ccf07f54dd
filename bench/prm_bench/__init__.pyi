# One name a line: __init__.py reads this file.
from prm_bench.evaluation.benchmarking import benchmark as benchmark
from prm_bench.evaluation.export import show as show
from prm_bench.evaluation.export import write_report as write_report
from prm_bench.evaluation.generalisation import generalisation as generalisation
from prm_bench.evaluation.generalisation import training_distribution as training_distribution
from prm_bench.evaluation.load_study import load_study as load_study
from prm_bench.evaluation.results import Results as Results
from prm_bench.evaluation.results import load as load
from prm_bench.evaluation.suites import SUITES as SUITES
from prm_bench.evaluation.suites import Suite as Suite
from prm_bench.evaluation.suites import suite as suite
from prm_bench.evaluation.trade_off import trade_off as trade_off
from prm_bench.paper.reproduction import reproduce as reproduce
