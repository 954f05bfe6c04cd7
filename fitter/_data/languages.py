"""The words of headings and comments in Chinese, Japanese and Korean."""

import re

# Where one word starts another, the longer comes first.
_TRANSLATIONS = {
    "gate leakage": "栅极漏电流 栅漏电流",
    "gate voltage": "栅压 閘壓",
    "drain voltage": "漏压",
    "gate current": "栅流",
    "drain current": "漏流",
    "gate length": "栅长",
    "gate width": "栅宽",
    "cgs": "栅源电容",
    "cgd": "栅漏电容",
    "cds": "漏源电容 源漏电容",
    "gate source": "栅源极 栅源 閘源",
    "drain source": "漏源极 漏源 源漏极 源漏 汲源",
    "gate": "栅极 门极 閘極 柵極 ゲート 게이트",
    "drain": "漏极 汲極 漏極 ドレイン 드레인",
    "source": "源极 源極 ソース 소스",
    "substrate": "衬底 基板",
    "voltage": "电压 偏压 電壓 電圧 전압",
    "current": "电流 電流 전류",
    "capacitance": "电容 電容 容量 kapazität",
    "frequency": "频率 頻率 周波数 주파수",
    "temperature": "温度 溫度 온도",
    "input": "输入 輸入 入力",
    "output": "输出 輸出 出力",
    "reverse transfer": "反向传输",
    "power": "功率 電力",
    "gain": "增益 利得",
    "set": "设定值 设定 設定値 設定值 設定",
    "measured": "测量值 实测值 测量 实测 測定値 測量值 測定",
    "time": "时间 時間",
    "mv": "毫伏",
    "v": "伏特 伏",
    "ma": "毫安",
    "ua": "微安",
    "na": "纳安",
    "a": "安培 安",
    "pf": "皮法",
}
_ENGLISH = {word: english for english, words in _TRANSLATIONS.items() for word in words.split()}
_ENGLISH |= {"栅": "gate", "漏": "drain"}
_FOREIGN = re.compile("|".join(_ENGLISH))


def in_english(text: str) -> str:
    """The text with each known word replaced by the English one, between blanks."""
    return text if text.isascii() else _FOREIGN.sub(lambda match: f" {_ENGLISH[match[0]]} ", text)
