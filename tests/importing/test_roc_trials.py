"""The counts in an ROC file become the sensor's `trials`."""

import pytest

import cargosieve

BOTH = {"good": 80, "bad": 20}


@pytest.mark.parametrize(
    ("text", "trials", "warned"),
    [
        ("cut,TP,FN,FP,TN\n2,12,8,4,76\n1,18,2,16,64", BOTH, False),
        ("cut,TP,FP,P,N\n2,12,4,20,80\n1,18,16,20,80", BOTH, False),
        ("cut,fpr,tpr,TP,FN\n2,.05,.6,12,8\n1,.2,.9,18,2", {"bad": 20}, False),
        ("cut,fpr,tpr,threats,harmless\n2,.05,.6,20,80\n1,.2,.9,20,80", BOTH, False),
        ("cut,fpr,TP,FN\n2,.05,12,8\n1,.2,27,3", {"bad": 20}, True),
        ("cut,fpr,TP,FN\n2,.05,.6,.4\n1,.2,.9,.1", None, True),
        ("cut,fpr,tpr,TP,FN\n2,.05,.6,8,12\n1,.2,.9,2,18", None, True),
        ("cut,fpr,tpr,TP,FN\n2,.05,.6,many,8\n1,.2,.9,18,2", None, True),
        ("cut,fpr,tpr,p,N\n2,.05,.6,0.01,100\n1,.2,.9,0.01,100", None, False),
        ("cut,fpr,tpr\n2,.05,.6\n1,.2,.9", None, False),
    ],
)
def test_counts_become_trials(text, trials, warned):
    imported = cargosieve.import_roc(text.encode(), cost=1, inspection_cost=100)
    assert imported.problem["sensors"][0].get("trials") == trials
    assert any("count" in warning for warning in imported.warnings) == warned
