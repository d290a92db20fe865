"""Taiwan's staffed weather stations, from the Central Weather Administration's list of 2026."""

# North to south: name, Chinese name, latitude, longitude and elevation in metres.
STATIONS = {
    "467990": ("Matsu", "馬祖", 26.1695, 119.9232, 98),
    "466950": ("Pengjiayu", "彭佳嶼", 25.628, 122.0797, 102),
    "466910": ("Anbu", "鞍部", 25.1826, 121.5297, 838),
    "466900": ("Tamsui", "淡水", 25.1649, 121.4489, 19),
    "466930": ("Zhuzihu", "竹子湖", 25.1621, 121.5445, 607),
    "466940": ("Keelung", "基隆", 25.1333, 121.7405, 27),
    "466920": ("Taipei", "臺北", 25.0377, 121.5149, 6),
    "467050": ("Xinwu", "新屋", 25.0067, 121.0475, 21),
    "466881": ("New Taipei", "新北", 24.9592, 121.5252, 24),
    "467571": ("Hsinchu", "新竹", 24.8286, 121.0145, 27),
    "467080": ("Yilan", "宜蘭", 24.764, 121.7565, 7),
    "467280": ("Houlong", "後龍", 24.6486, 120.8318, 30),
    "C0UB10": ("Su-ao", "蘇澳", 24.5969, 121.8571, 28),
    "467110": ("Kinmen", "金門", 24.4073, 118.2893, 48),
    "C0FA30": ("Wuqi", "梧棲", 24.256, 120.5234, 32),
    "467490": ("Taichung", "臺中", 24.1457, 120.6841, 84),
    "466990": ("Hualien", "花蓮", 23.9751, 121.6133, 16),
    "467650": ("Sun Moon Lake", "日月潭", 23.8813, 120.9081, 1018),
    "467270": ("Tianzhong", "田中", 23.8738, 120.5813, 49),
    "467290": ("Gukeng", "古坑", 23.6335, 120.5519, 92),
    "467350": ("Penghu", "澎湖", 23.5655, 119.5631, 11),
    "467530": ("Alishan", "阿里山", 23.5082, 120.8132, 2413),
    "467480": ("Chiayi", "嘉義", 23.4959, 120.4329, 27),
    "467550": ("Yushan", "玉山", 23.4872, 120.9594, 3845),
    "467300": ("Dongjidao", "東吉島", 23.2573, 119.6676, 43),
    "467610": ("Chenggong", "成功", 23.0975, 121.3734, 34),
    "467420": ("Yongkang", "永康", 23.0384, 120.2367, 8),
    "467410": ("Tainan", "臺南", 22.9933, 120.2049, 41),
    "467660": ("Taitung", "臺東", 22.7522, 121.1546, 9),
    "467441": ("Kaohsiung", "高雄", 22.7304, 120.3125, 12),
    "467540": ("Dawu", "大武", 22.3557, 120.9037, 8),
    "467620": ("Lanyu", "蘭嶼", 22.0369, 121.5584, 324),
    "467590": ("Hengchun", "恆春", 22.0039, 120.7463, 22),
}

# Tianzhong, Houlong and Gukeng opened after 2019 and replace no station, so they are pooled.
PREDECESSORS = {
    "466881": "466880",  # Banqiao moved to Xindian in January 2023.
    "467441": "467440",  # Kaohsiung moved 18 km north on 24 January 2022.
    "C0FA30": "467770",  # Wuqi was renumbered as an automatic station in August 2022.
    "C0UB10": "467060",  # So was Su-ao in April 2023.
    "466920": "466921",  # Taipei observed at the Teachers College from 1992-02 to 1997-08.
    "467410": "467411",  # Tainan observed at Yongkang from 1998-05 to 2001.
}

# South, west, north, east: the main island with Kinmen, Matsu, Penghu and Lanyu.
BOX = (21.5, 118.0, 26.5, 122.5)

UNSTAFFED = "taiwan_unstaffed.csv"
"""The automatic and agricultural stations of August 2026, made by scripts/taiwan_stations.py."""
